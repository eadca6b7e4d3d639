"""However a table is saved, it reads as the clean one or is refused with the cause."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy import InputError, load_dataset
from simstudy.datasets.load import load_covariates
from simstudy.reading.formats.text import read_text
from tests.fixtures.budgets import examples


def text(frame, index=False, **options):
    return frame.to_csv(index=index, lineterminator="\n", **options)


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("folder/data.csv", content)
    return buffer.getvalue()


def grouped(frame):
    return frame.assign(income=frame["income"].map("{:,.2f}".format))


def from_one(frame):
    return frame.set_axis(range(1, len(frame) + 1))


FORMS = {
    "plain": text,
    **{f"separator {sep!r}": lambda f, sep=sep: text(f, sep=sep) for sep in "\t;| "},
    **{f"decimal commas {sep!r}": lambda f, sep=sep: text(f, sep=sep, decimal=",") for sep in "\t;, "},
    **{
        code: lambda f, code=code: text(f).encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{pack.__name__: lambda f, pack=pack: pack.compress(text(f).encode()) for pack in (gzip, bz2, lzma)},
    "zip": lambda f: zipped(text(f)),
    "crlf": lambda f: text(f).replace("\n", "\r\n"),
    "cr": lambda f: text(f).replace("\n", "\r"),
    "decomposed accent": lambda f: text(f).replace("ö", "o\u0308"),
    "aligned": lambda f: f.to_string(index=False),
    "aligned with row names": lambda f: f.to_string(),
    "spaces after commas": lambda f: text(f).replace(",", ", "),
    "all quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "write.csv": lambda f: text(from_one(f), index=True, quoting=csv.QUOTE_NONNUMERIC),
    "write.csv2": lambda f: text(from_one(f), index=True, sep=";", decimal=","),
    "write.table": lambda f: text(from_one(f), index=True, index_label=False, sep=" "),
    "write.table with tabs": lambda f: text(from_one(f), index=True, index_label=False, sep="\t"),
    "row names of a subset": lambda f: text(f.set_axis(range(40, 4, -3)), index=True),
    "row names in words": lambda f: text(f.set_axis([f"case {i}" for i in range(12)]), index=True),
    "index saved twice": lambda f: text(f.rename_axis("Unnamed: 0").reset_index(), index=True),
    "savetxt": lambda f: "# " + text(f, sep=" "),
    "title": lambda f: "Study of 12 men, 2024\n\n" + text(f),
    "padded title": lambda f: "Study;;;\n;;;\n" + text(f, sep=";", decimal=","),
    "title of as many words": lambda f: "Study of twelve men\n\n" + text(f, sep=" "),
    "title with numbers": lambda f: "Wave 2 2024 12\n\n" + text(f, sep=" "),
    "export details": lambda f: "Exported,today\nRows,12\n" + text(f),
    "comments": lambda f: "# outcome, size, age, money\n" + text(f),
    "group headings": lambda f: "Outcome,Covariates,,\n" + text(f),
    "declared separator": lambda f: "sep=;\n" + text(f, sep=";"),
    "footer": lambda f: text(f) + "\nSource: our clinic, last year\nAges in years,,,\n",
    "empty rows": lambda f: text(f).replace("\n", "\n,,,\n \n"),
    "separator ends every line": lambda f: text(f).replace("\n", ",\n"),
    "separator ends data lines": lambda f: text(f).replace("\n", ",\n").replace("income,", "income"),
    "empty first column": lambda f: "".join("," + line for line in text(f).splitlines(keepends=True)),
    "thousands": lambda f: text(grouped(f)),
    "thousands with points": lambda f: text(grouped(f), sep=";").translate(str.maketrans(".,", ",.")),
    "thousands with spaces": lambda f: text(grouped(f), sep="\t").replace(",", "\N{NO-BREAK SPACE}"),
    "typographic minus": lambda f: text(f).replace("-", "\N{MINUS SIGN}"),
    "exponents": lambda f: text(f, float_format="%.10E"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_table(form, clean, save):
    data = load_dataset(save(FORMS[form](clean)), "y")
    assert data.names == ("größe", "age", "income")
    np.testing.assert_array_equal(np.column_stack([data.y, data.X]), clean)
    assert data.hash == load_dataset(clean, "y").hash


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("title", "line 1: skipped 'Study of 12 men 2024' above the header"),
        ("footer", "line 15: skipped 'Source: our clinic last year' and 1 more below the table"),
        ("write.csv", "row names"),
        ("cp1252", "Windows-1252, which gives 'größe'"),
    ],
)
def test_assumptions_are_noted(form, said, clean, save):
    [note] = load_dataset(save(FORMS[form](clean)), "y").notes
    assert said in note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("y,x\n", "no rows of data"),
        ("y\n1\n2\n3\n", "no covariates"),
        ("1.5,2\n3.5,4\n2.5,7\n", "line 1 holds data, not names"),
        ("y,x,z\nkg,cm,s\n1,2,3\n4,5,6\n7,8,9\n", "line 1 and the next .'kg cm s'. both look like a header"),
        ("y,x,z\n,cm,\n1,2,3\n4,5,6\n7,8,9\n", "line 2 has 'cm' and no numbers"),
        ("y,x,z\n1,2,3\n4,5\n7,8,9\n3,1,2\n", r"line 3 has 2 cells, but the header \(line 1\) has 3"),
        ("y,x,z\n1,2,3\n4,5,6\n7,8,9\n3,1", "line 5 has 2 cells"),
        ("y,x\n1,2\n4,5,5\n7,8\n3,1\n", "line 3 has 3 cells"),
        ("y,x\n1,5,2\n2,5,3\n1,7,4\n", "line 2 has 3 cells"),
        ("y,x\n1.5,5,2\n2.5,5,3\n3.5,7,4\n", "line 2 has 3 cells"),
        ("y,x,x\n1,2,3\n4,5,6\n7,8,8\n", "duplicate column names: 'x'"),
        ("y,x,y\n1,2,3\n4,5,6\n7,8,8\n", "duplicate column names: 'y'"),
        ("y,,z\n1,2,3\n4,5,6\n7,8,8\n", "no name for column2.*--drop column2"),
        (",y,z\n1.5,2,3\n4.5,5,6\n7.5,8,8\n", "no name for column1"),
        ("y,x\n1,2\n3,4\ny,x\n5,6\n7,9\n8,1\n", "line 4: 'x' in column 'x' is not a number"),
        ("who,y,x\na,1,2\nb,3,4\nTotal,4,6\n", "line 4 is a summary"),
        ('y,x,note\n1,2,a\n3,4,"b\n5,6,c\n7,8,d\n', "line 3: a cell runs on"),
        ('y,x,note\n1,2,a\n3,4,"\n5,6,"\n7,8,d\n', "line 3: a cell runs on"),
        ("y,x\n1,2\n3,4\n1,1\n2,2\n3,3\n10,12\n", "line 7 is the sum"),
        ("y;x\n1;1.250\n2;3.500\n4;975\n", r"line 2: '1.250' in column 'x' may be 1.25 or 1250.*--decimal"),
        ('y,x\n1,"1,250"\n2,"3,500"\n4,975\n', "may be 1250 or 1.25"),
        ("y\tx\n1\t1.234\n2\t1,5\n4\t2.345\n", "'1.234' in column 'x' may be"),
        ("y\tx\n1\t1.5\n2\t2,345\n4\t2.25\n", "line 3: '2,345' in column 'x' may be"),
        ("y;x\n1;1.5\n2;2,5\n4;2.25\n", "line 3: '2,5' in column 'x' has the wrong decimal mark"),
        ("y,возраст\n1,2\n".encode("cp1251"), "line 1: the text is not UTF-8.*--encoding"),
        (b"\x89PNG\0\0\0\rIHDR", "not text"),
        (gzip.compress(b"y,x\n1,2\n" * 9, mtime=0)[:-9], "damaged or incomplete"),
        (bz2.compress(b"y,x\n1,2\n" * 9)[:-9], "damaged or incomplete"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be read as an Excel workbook"),
    ],
)
def test_unclear_file_is_refused_with_its_cause(content, message, save):
    with pytest.raises(InputError, match=message) as refusal:
        load_dataset(save(content), "y")
    assert "data.csv" in str(refusal.value)


@pytest.mark.parametrize(("decimal", "expected"), [(".", [1.25, 3.5, 975]), (",", [1250, 3500, 975])])
def test_decimal_settles_a_doubt(decimal, expected, save):
    data = load_dataset(save("y;x\n1;1.250\n2;3.500\n4;975\n"), "y", decimal=decimal)
    assert data.X[:, 0].tolist() == expected


def test_other_columns_settle_a_doubt(save):
    assert load_dataset(save("y;x\n0,5;1,250\n2;3,500\n4;9\n"), "y").X[:, 0].tolist() == [1.25, 3.5, 9]
    data = load_dataset(save('y,x\n0.5,"1,250"\n2,"3,500"\n4,9\n'), "y")
    assert data.X[:, 0].tolist() == [1250, 3500, 9]
    assert "'1,250' separates thousands" in data.notes[0]


def test_quoted_cell_may_hold_separators_and_line_ends(save):
    path = save('y,note,x\n1,"well, then\nworse",2\n3,"""fine""",5\n4,,oops\n6,,7\n')
    with pytest.raises(InputError, match="line 5: 'oops'"):
        load_dataset(path, "y", drop=["note"])
    assert load_dataset(path, "y", drop=["x"], complete_cases=True).names == ("note=well, then worse",)


@pytest.mark.parametrize("sep", ",;|\t ")
def test_table_of_words_alone(sep, save):
    frame = pd.DataFrame({"y": ["yes", "no", "no", "yes"], "tumour grade": ["grade 1", "grade 2"] * 2})
    assert load_dataset(save(text(frame, sep=sep)), "y").hash == load_dataset(frame, "y").hash


def test_encoding_can_be_named(save):
    path = save("y,возраст\n1,2\n3,5\n4,4\n".encode("cp1251"))
    assert load_dataset(path, "y", encoding="cp1251").names == ("возраст",)
    with pytest.raises(InputError, match="'klingon' is not an encoding"):
        load_dataset(path, "y", encoding="klingon")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_read_text_gives_plain_lines(encoding, save):
    assert read_text(save("aim: Größe in €\r\nseed: 1\r\n".encode(encoding))) == "aim: Größe in €\nseed: 1\n"


@pytest.mark.parametrize("header", ["y,1,2", "y,400,402", "0,1,2"])
def test_names_may_be_numbers(header, save):
    data = load_covariates(save(f"A title\n{header}\n1.5,2,3\n4.5,6,5\n2.5,1,9\n"))
    assert (",".join(data.names), len(data.X)) == (header, 3)


def test_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'data\.csv'"):
        load_dataset(save("").with_name("date.csv"), "y")


@examples(60)
@given(
    values=st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=8),
    form=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", ".")]),
)
def test_numbers_are_read_to_the_last_bit(values, form, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "exact.txt"
    frame = pd.DataFrame({"y": np.arange(len(values)) + 0.5, "x": values})
    frame.to_csv(path, sep=form[0], decimal=form[1], index=False)
    assert load_dataset(path, "y").X[:, 0].tolist() == values


@examples(300)
@given(st.lists(st.sampled_from([*',,,;\t \n\n\n"#.-1230yx', "NA", "1.5", "yes", "no", "inf"]), max_size=40))
def test_any_text_loads_or_gets_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    for header in ("", "y,x\n1,2\n"):
        path.write_text(header + "".join(pieces))
        try:
            data = load_dataset(path, "y", complete_cases=True)
        except InputError as error:
            assert "any.csv" in str(error)
        else:
            assert np.isfinite(data.X).all() and np.isfinite(data.y).all()
            assert data.X.shape == (len(data.y), len(data.names))
