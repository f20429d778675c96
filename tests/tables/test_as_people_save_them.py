import unicodedata
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.dates import date_from
from mpisppy_lotsizing.tables import csv_file, grid
from mpisppy_lotsizing.tables.loading import load
from mpisppy_lotsizing.tables.numbers import number_from
from mpisppy_lotsizing.tables.saving import save

CLEAN = {
    "items": "name,resource,setup_cost,holding_cost,backlog_cost,lost_sale_cost\n"
    "007,Küche,1250.5,0.5,2,9\nNA,Küche,30,1,2,9\n",
    "resources": "name,capacity\nKüche,5000\n",
    "forecast": "item,2024-01-08,2024-01-15\n007,1200,0\nNA,2.5,7\n",
    "outcomes": "period,outcome,probability,item,quantity\n1,a,0.25,007,9\n1,a,0.25,NA,1\n1,b,0.75,NA,4\n2,a,1,NA,7\n",
}


@pytest.fixture
def folder(tmp_path):
    for kind, text in CLEAN.items():
        (tmp_path / f"{kind}.csv").write_text(text, encoding="utf-8")
    return tmp_path


def edit(folder, kind, old, new):
    file = folder / f"{kind}.csv"
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def mistakes(source):
    with pytest.raises(InputError) as error:
        load(source)
    return str(error.value).replace(f"{source}/", "").replace(f"{source}, ", "").splitlines()


def german(text):
    return text.replace(",", ";").replace(".", ",").replace("1250", "1.250").replace("1200", "1.200")


def test_the_clean_tables_mean_what_they_say(folder):
    instance = load(folder)
    assert (instance.name, instance.item_names) == (folder.name, ["007", "NA"])
    assert instance.items[0].setup_cost == 1250.5
    assert instance.demand.forecast == {"007": (1200, 0), "NA": (2.5, 7)}
    assert [outcome.demand for outcome in instance.demand.outcomes[0]] == [{"007": 9, "NA": 1}, {"NA": 4}]


@pytest.mark.parametrize(
    "change",
    [
        *(
            lambda text, name=name: text.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        lambda text: german(text).encode(),
        lambda text: f"sep=;\r\n{german(text)}".encode(),
        lambda text: text.replace(",", "\t").replace("\n", "\r").encode(),
        lambda text: text.replace(",", " , ").encode(),
        lambda text: ("Plan; spring, 2024\n\n" + text.replace("\n", "\n,,\n")).encode(),
        lambda text: text.replace("\n", ",ask Jo\n").replace("ask Jo", "Owner", 1).encode(),
        lambda text: text.replace("1250.5", '"1,250.50"').replace("1200", '"1,200"').encode(),
    ],
)
def test_dialects_give_the_same_instance(folder, change):
    clean = load(folder)
    for kind, text in CLEAN.items():
        (folder / f"{kind}.csv").unlink()
        (folder / f"{kind.title()}.CSV").write_bytes(change(text))
    assert load(folder) == clean


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("items", "name,resource,setup_cost", "Item,RESOURCE,Setup Cost (EUR)"),
        ("items", "Küche", unicodedata.normalize("NFD", "Küche")),
        ("items", "lost_sale_cost\n", "lost_sale_cost\n,,EUR,EUR,EUR,EUR\n"),
        ("items", "30,1,2,9\n", "30,1,2,9\nTotal,,1280.5,,,\n"),
        ("resources", "5000\n", "5000\nTotal,5000\n"),
        ("forecast", "1200,0", "1200,"),
        ("forecast", CLEAN["forecast"], "item,15.01.2024,08.01.2024,Total\n007,0,1200,1200\nNA,7,2.5,9.5\nSum,7,1,8"),
        ("outcomes", "0.25,NA", ",NA"),
        ("outcomes", "0.75", "75%"),
    ],
)
def test_habits_give_the_same_instance(folder, kind, old, new):
    clean = load(folder)
    edit(folder, kind, old, new)
    assert load(folder) == clean


@pytest.mark.parametrize("days", [("8/1/24", "15/1/24"), ("1/8/2024", "1/15/2024"), ("8 Jan 2024", "45306")])
def test_periods_may_be_dates_in_another_spelling(folder, days):
    clean = load(folder)
    edit(folder, "outcomes", "\n1,", f"\n{days[0]},")
    edit(folder, "outcomes", "\n2,", f"\n{days[1]},")
    assert load(folder) == clean
    (folder / "capacity.csv").write_text(f"resource,{days[1]},{days[0]}\nKüche,2,1\n", encoding="utf-8")
    assert load(folder).resources[0].capacity == (1, 2)


def test_dates_that_fit_two_ways_are_refused(folder):
    edit(folder, "forecast", "2024-01-08,2024-01-15", "2024-01-02,2024-02-01")
    edit(folder, "outcomes", "\n1,", "\n01/02/2024,")
    edit(folder, "outcomes", "\n2,", "\n02/01/2024,")
    assert mistakes(folder)[0].startswith("outcomes.csv, row 2, column period: '01/02/2024' could have the day or")


@pytest.mark.parametrize(
    ("kind", "old", "new", "line"),
    [
        ("items", "setup_cost", "setup_cots", "row 1, column setup_cost: is missing; did you mean it for 'setup_cots'"),
        ("items", "holding_cost", "colour", "row 1, column holding_cost: is missing"),
        ("items", "setup_cost", "Holding cost", "row 1, column 4: holding_cost is repeated"),
        ("items", "1250.5", "1250,5", "row 2, column 7: is past the header's 6 columns"),
        ("items", "NA,Küche", "NA,Kuche", "row 3, column resource: unknown resource 'Kuche' (did you mean 'Küche'?)"),
        ("items", "NA,Küche", 'NA,"Küche', "row 3, column 2: a quotation mark is never closed"),
        (
            "resources",
            CLEAN["resources"],
            "name;capacity\nKüche;5.000",
            "row 2, column capacity: '5.000' could be 5 or",
        ),
        ("forecast", "007,", "7,", "row 2, column item: unknown item '7' (did you mean '007'?)"),
        ("forecast", "2.5", "-2.5", "row 3, column 2024-01-08: must not be negative"),
        ("forecast", "2.5,7", "2.5", "row 3, column 2024-01-15: the row ends after 1 of 2 periods"),
        ("forecast", "NA,", "007,", "row 3, column item: '007' is repeated from row 2"),
        ("forecast", CLEAN["forecast"], "item,price,1,2\nNA,3,4,5", "row 1, column price: holds numbers but is not"),
        ("outcomes", "0.75", "0.7", "row 2, column probability: the probabilities sum to 0.95"),
        ("outcomes", "0.25,NA", "0.3,NA", "row 3, column probability: is 0.3, but 0.25 in row 2"),
        ("outcomes", "\n2,", "\n3,", "row 5, column period: unknown period '3'"),
        ("outcomes", "2,a,1,NA,7\n", "", "column period: has no outcome for period 2024-01-15"),
    ],
)
def test_a_mistake_gets_one_line_with_its_cell(folder, kind, old, new, line):
    edit(folder, kind, old, new)
    (found,) = mistakes(folder)
    assert found.startswith(f"{kind}.csv, {line}")


def test_all_wrong_values_come_at_once_and_then_the_unknown_names(folder, capsys):
    edit(folder, "items", "0.5,2,9", "half,2,-9")
    edit(folder, "forecast", "NA", "NB")
    (folder / "bom.csv").write_text("")
    (folder / "setting.csv").write_text("setting,value\ncv,1")
    assert main(["check", str(folder)]) == 2
    lines = capsys.readouterr().err.splitlines()
    causes = ["did you mean 'settings'", "bom.csv: is empty", "not 'half'", "is -9"]
    assert all(cause in line for cause, line in zip(causes, lines, strict=True))
    edit(folder, "items", "half,2,-9", "0.5,2,9")
    assert "unknown item 'NB'" in mistakes(folder)[-1]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["Größe", "Boîte à outils", "Æble m³", "Å"])
def test_a_short_table_keeps_its_accents(folder, name, encoding):
    edit(folder, "items", "Küche", name)
    (folder / "resources.csv").write_bytes(f"name,capacity\n{name},5\n".encode(encoding))
    instance = load(folder)
    assert instance.resources[0].name == name
    assert any("read as Windows-1252" in remark for remark in instance.remarks) == (encoding == "cp1252")


def test_a_workbook_named_csv_is_told_apart(folder):
    save(load(folder), folder / "book.xlsx")
    (folder / "book.xlsx").rename(folder / "bom.csv")
    assert mistakes(folder) == ["bom.csv: this is a workbook, not a CSV file; save it as CSV or as .xlsx"]


def test_size_limits(folder, monkeypatch):
    edit(folder, "forecast", CLEAN["forecast"], "item," + ",".join(map(str, range(1, 262))) + "\nNA" + ",1" * 261)
    assert mistakes(folder) == ["forecast.csv: has 261 periods, and the limit is 260"]
    monkeypatch.setattr(grid, "MAX_CELLS", 100)
    assert mistakes(folder) == ["forecast.csv: the table has more than the limit of 100 cells"]
    monkeypatch.setattr(csv_file, "MAX_TABLE_BYTES", 1000)
    assert "larger than the limit" in mistakes(folder)[0]


def test_workbook_cells(folder):
    clean, path = load(folder), folder / "book.xlsx"
    save(clean, path)
    book = openpyxl.load_workbook(path)
    book["items"]["A2"], book["items"]["A2"].number_format = 7, "000"
    book["items"]["N1"], book["items"]["N2"] = "margin", "=E2*2"
    book["forecast"]["B1"] = datetime(2024, 1, 8)
    book["forecast"].insert_rows(1, 2)
    book["forecast"]["A1"] = "Forecast"
    book["resources"].title = " RESOURCES"
    book.save(path)
    assert (load(path), load(path).labels) == (clean, clean.labels)
    book["items"]["E2"], book["items"]["E3"] = "=1+1", "#REF!"
    book.save(path)
    formula, error = mistakes(path)
    assert formula.startswith("sheet items, row 2, column setup_cost: is a formula with no saved value")
    assert error == "sheet items, row 3, column setup_cost: holds the spreadsheet error #REF!"
    path.write_bytes(path.read_bytes()[:500])
    assert "not a readable .xlsx workbook" in mistakes(path)[0]


def test_a_formula_counts_by_its_saved_value(folder):
    save(load(folder), folder / "plain.xlsx")
    with zipfile.ZipFile(folder / "plain.xlsx") as plain, zipfile.ZipFile(folder / "formula.xlsx", "w") as formula:
        for part in plain.namelist():
            formula.writestr(part, plain.read(part).replace(b"<v>5000</v>", b"<f>2*3000</f><v>6000</v>"))
    assert load(folder / "formula.xlsx").resources[0].capacity == (6000, 6000)


@pytest.mark.parametrize("text", ["1234.5", "1,234.50", "1.234,5", "1\u00a0234,5", "1'234.5", "€ 1234,50", "1.2345E+3"])
def test_number_spellings(text):
    assert number_from(text, ()) == 1234.5


@pytest.mark.parametrize("text", ["1,2,3", "1_000", "12 34", "10²", "nan", "2024-01-08"])
def test_what_is_no_number(text):
    with pytest.raises(ValueError, match="must be a number"):
        number_from(text, ".")


@pytest.mark.parametrize(
    "text", ["2024/3/5", "20240305", "5.3.24", "5-Mar-24", "Tue, March 5th, 2024", "2024-03-05T00:00"]
)
def test_date_spellings(text):
    assert date_from(text, "month first") == date(2024, 3, 5)
