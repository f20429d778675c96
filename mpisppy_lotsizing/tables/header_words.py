"""What the words of a header say about a column that we have no name for."""

import re
from functools import lru_cache

from mpisppy_lotsizing.tables.grid import LONGEST_TITLE, key_of, squeezed, without_brackets
from mpisppy_lotsizing.tables.measures import measure_of
from mpisppy_lotsizing.tables.vocabulary import WHY_UNREAD, word_set

# A header that ends in one of these names something, or tells the time.
_LABEL_ENDINGS = word_set(
    "id no nr nbr num number code key ref reference line position pos index idx sequence seq name description note"
    " notes comment remark zip postcode ean upc gtin barcode phone document revision date time timestamp year quarter"
    " month week weekday day hour period at on by"
)
_RUN_TOGETHER = re.compile(r"(number|nummer|code|date|datum|(?<!pa)(?<!vo)(?<!val)id)$")
# Alone, these head the number of what they name.
_NUMBERED_THINGS = word_set(
    "order salesorder purchaseorder workorder po so invoice delivery customer client soldto soldtoparty shipto"
    " shiptoparty supplier vendor account company plant site store shop warehouse location storagelocation bin region"
    " county category department dept item material product row serial operation route plz"
    " plnt sloc werk lagerort"
)
_MONEY = word_set(
    "price prices cost costs amount amt value sales revenue turnover total subtotal profit margin tax vat discount"
    " freight retail dollars valuation cogs income spend preis betrag wert umsatz"
)
_MONEY_RUN_TOGETHER = re.compile(r"(price|cost|amount|preis|betrag|umsatz)$|^(price|rate$|msrp$)")
_TAKINGS = word_set("amount amt value sales revenue turnover total")
_DIMENSIONS = word_set("weight gewicht volume length width height latitude longitude")
_SUMMARIES = word_set("share percent percentage normalized normalised rank min max median")
_COUNTS = word_set("qty quantity quantities units pcs pieces menge stück")
_OF_A_SALE = word_set("order ordered sold sale sales demand invoiced billed shipped delivered net total line of in")
# Some exports write their headers in capitals, with nothing between the words.
_COUNT_RUN_TOGETHER = re.compile("qty|quantity|menge|unitsales")
_UNITS_SOLD = re.compile(f"({'|'.join(sorted(_COUNTS | _OF_A_SALE))}|unit)+")
_CHANGES_WHAT_COUNTS = re.compile(
    "cancel|delet|closed|complete|storn|void|reject|return|refund|credit(?!card)|scrap|waste|loss|ausschuss|fixed"
    "|optional|byproduct|coproduct|substitut|blocked|quarantin|damaged|expired|inspection|onhold|status|type"
)


@lru_cache(maxsize=4096)
def words_in(title: str) -> tuple[str, ...]:
    """Returns a header's words in lower case. `OrderQty` has two, and # is the word "number"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:LONGEST_TITLE]).replace("#", " number ")
    return tuple(re.findall(r"[^\W\d_]+", spaced.casefold()))


def changes_what_counts(title: str) -> bool:
    """Tells whether the header speaks of something by which a row may count less, or not at all."""
    return bool(_CHANGES_WHAT_COUNTS.search(key_of(title)))


def is_label(title: str) -> bool:
    """Tells whether the header's numbers only name something, as those of lines, documents, places and dates do."""
    key = key_of(title)
    words = words_in(without_brackets(title))
    if changes_what_counts(title) or speaks_of_units(title) or not words:
        return False
    # `Units per day` and `Lead time` are no dates.
    if "per" in words or "lead" in words:
        return False
    return key in _NUMBERED_THINGS or words[-1] in _LABEL_ENDINGS or bool(_RUN_TOGETHER.search(key))


def speaks_of_units(title: str) -> bool:
    """Tells whether the header says that it counts units, as `Sales Qty` does."""
    return not _COUNTS.isdisjoint(words_in(title)) or bool(_COUNT_RUN_TOGETHER.search(squeezed(title)))


def is_units_sold(title: str) -> bool:
    """Tells whether the header says that it counts the units sold, and nothing else, as `Qty Ordered` does."""
    return speaks_of_units(title) and bool(_UNITS_SOLD.fullmatch(key_of(title))) and not measure_of(title).currency


def may_be_units_sold(title: str) -> bool:
    """Tells whether the header could be that of the units sold, as `Bottles Sold` could."""
    has_a_hint = speaks_of_units(title) or not _OF_A_SALE.isdisjoint(words_in(title))
    return has_a_hint and not changes_what_counts(title)


def is_money(title: str) -> bool:
    """Tells whether the header speaks of a price or a sum of money."""
    if measure_of(title).currency:
        return True
    if speaks_of_units(title):
        return False
    return not _MONEY.isdisjoint(words_in(title)) or bool(_MONEY_RUN_TOGETHER.search(key_of(title)))


def is_takings(title: str) -> bool:
    """Tells whether the header is that of what a line brought in, which is negative in a credit note."""
    words = set(words_in(title))
    return is_money(title) and bool(words & _TAKINGS) and not words & (_MONEY - _TAKINGS)


def is_harmless(title: str, kind: str) -> bool:
    """Tells whether numbers under this header cannot change a plan, in a table of that kind whose quantity is known."""
    if is_label(title) or key_of(title) in WHY_UNREAD:
        return True
    if changes_what_counts(title) or speaks_of_units(title):
        return False
    words = words_in(title)
    # In a bill, these could be the size of the batch.
    if key_of(title) in ("lot", "batch"):
        return kind != "bom"
    if kind == "history" and not _SUMMARIES.isdisjoint(words):
        return True
    return is_money(title) or not _DIMENSIONS.isdisjoint(words)
