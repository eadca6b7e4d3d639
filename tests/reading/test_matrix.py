"""Correlation files."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError
from simstudy.reading.formats.correlations import read_matrix

MATRIX = np.array([[1, 0.5, -0.25], [0.5, 1, 0], [-0.25, 0, 1]])


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX[:2, :2], np.eye(2, dtype=int), np.eye(4, dtype=int)])
@pytest.mark.parametrize("names", [list("abcd"), range(4), range(1, 5)])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), (" ", ".")])
def test_header_and_row_names_are_optional(matrix, names, sep, decimal, save):
    frame = pd.DataFrame(matrix, names[: len(matrix)], names[: len(matrix)])
    for header, index, label in [(0, 0, None), (1, 0, None), (0, 1, None), (1, 1, None), (1, 1, False)]:
        text = frame.to_csv(sep=sep, decimal=decimal, header=header, index=index, index_label=label)
        np.testing.assert_array_equal(read_matrix(save(text)), matrix, err_msg=text)


@pytest.mark.parametrize(
    "text",
    [
        "1\n.5 1\n-.25 0 1\n",
        ",a,b,c\na,1,,\nb,0.5,1,\nc,-0.25,0,1\n",
        ",a,b,c\na,1,0.5,-0.25\nb,,1,0\nc,,,1\n",
        "1,0.5,-0.25\n,1,0\n,,1\n",
        "Table 2 Correlations\n\na b c\n1 0.5 -0.25\n0.5 1 0\n-0.25 0 1\nMeasured at entry\n",
        "1,000;0,500;-0,250\r\n0,500;1,000;0,000\r\n-0,250;0,000;1,000\r\n".encode("utf-16"),
        "     [,1] [,2]  [,3]\n[1,]  1.00  0.5 -0.25\n[2,]  0.50  1.0  0.00\n[3,] -0.25  0.0  1.00\n",
    ],
)
def test_triangles_titles_and_other_spellings(text, save):
    np.testing.assert_array_equal(read_matrix(save(text)), MATRIX)


def test_matrix_in_a_workbook(tmp_path):
    pd.DataFrame(MATRIX, list("abc"), list("abc")).to_excel(tmp_path / "r.xlsx", startrow=1, startcol=2)
    np.testing.assert_array_equal(read_matrix(tmp_path / "r.xlsx"), MATRIX)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n", "no numbers"),
        ("1,0.5,0\n0.5,1,0\n", "is square"),
        ("a,b,c\n1,0.5,0\n0.5,1,0\n", "is square"),
        ("0.2,0.1\n1,0.5\n0.5,1\n", "is square"),
        ("1,0.5,0.1\n0.5,1\n", "line 1 has more than 2 values"),
        ("1,0.5,0\n0.5,1,NA\n0,0,1\n", "line 2: value 3 of 3 is missing"),
        ("1,0.5**\n0.5,1\n", r"line 1: '0.5\*\*' is not a number"),
        (",b,a\na,1,0.5\nb,0.5,1\n", "not in the order of the columns"),
    ],
)
def test_bad_matrix_is_refused(text, message, save):
    with pytest.raises(InputError, match=message):
        read_matrix(save(text))
