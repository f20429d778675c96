"""The cell behind each place of the JSON form, so that its validation can name cells."""

from collections.abc import Collection

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.tables.table import CellAddress


class Origins:
    """A log of where the values of the JSON form come from."""

    def __init__(self) -> None:
        """Starts an empty log."""
        self._cells: dict[Place, CellAddress] = {}
        self._keys: dict[Place, Collection[str]] = {}

    def note(self, place: Place, cell: CellAddress, keys: Collection[str] = ()) -> None:
        """Notes the cell behind a place. If that is a record's row, its `keys` come from the columns of those names."""
        self._cells[place] = cell
        if keys:
            self._keys[place] = keys

    def __contains__(self, place: Place) -> bool:
        """Tells whether this very place has been noted."""
        return place in self._cells

    def cell_of(self, place: Place) -> CellAddress | None:
        """Returns the cell behind a place, or behind the nearest that holds it."""
        for length in range(len(place), 0, -1):
            holder = place[:length]
            if holder not in self._cells:
                continue
            if length < len(place) and place[length] in self._keys.get(holder, ()):
                return self._cells[holder]._replace(column=place[length])
            return self._cells[holder]
        return None
