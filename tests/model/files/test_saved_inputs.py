"""Each file in tests/data/inputs stands for a kind that people save, and has one right result."""

from pathlib import Path

import numpy as np
import pytest

import nomajd
from nomajd import InputError, InputWarning
from nomajd.model.codes import gf2

pytestmark = pytest.mark.filterwarnings("error::nomajd.InputWarning")
INPUTS = Path(__file__).parents[2] / "data" / "inputs"
HAMMING = np.hstack([np.eye(4), [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]])
LLR = [
    [-1.41, -2.97, 0.25, 2.26, 4.41, 1.33, -0.66, -1.35],
    [3.25, 5.9, 1.82, -2.7, -1.87, 5.8, 1.61, -4.2],
    [0.75, -2.49, -0.89, -0.46, -1.14, 2.66, 0.81, -0.77],
]


def code(key, name, **more):
    keys = {key: INPUTS / name, **more}
    return nomajd.Design.from_keys({f"code.{k}": value for k, value in keys.items()}).code


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("parity_check", "scipy_sparse.npz"),
        ("parity_check", "matrix_market.mtx"),
        ("parity_check", "no_weights.alist"),
        ("generator", "gap_dots.txt"),
        ("generator", "sage_constructor.txt"),
        ("generator", "matlab_wide.txt"),
        ("generator", "object.json"),
        ("generator", "r_row_names.csv"),
        ("generator", "struct_and_workspace.mat"),
    ],
)
def test_the_hamming_code(key, name):
    assert np.array_equal(code(key, name).generator, HAMMING)


def test_a_named_field():
    assert np.array_equal(
        code("generator", "struct_field.mat", variable="code.G").generator, HAMMING
    )


@pytest.mark.parametrize(
    ("key", "name", "cause"),
    [
        ("generator", "poly_g_beside_matrix.mat", "holds 'g', 'genmat'"),
        ("parity_check", "G_then_H.txt", "line 8: .*two matrices"),
        ("generator", "index_pairs.npy", "row and column indices"),
        ("parity_check", "column_lists.txt", "positions of each column's"),
        ("parity_check", "matlab_sparse.txt", "display of a sparse matrix"),
    ],
)
def test_a_refusal_names_the_true_cause(key, name, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        code(key, name)


def test_an_alist_with_its_rows_first():
    with pytest.warns(InputWarning, match="taller than wide.*transposed"):
        assert code("parity_check", "rows_first_redundant.alist").n == 4


def test_a_punctured_base_matrix():
    shifts = [[0, 1, -1, 2], [2, -1, 0, 1]]
    checks = np.block([[np.roll(np.eye(3), s, 1) * (s >= 0) for s in row] for row in shifts])
    sent = code("parity_check", "punctured.qc").generator
    assert sent.shape == (6, 9)
    assert np.array_equal(sent, gf2.null_space(checks)[:, :9])


def test_counted_interleavers():
    design = nomajd.load_design("tiny", {"receiver.interleavers": INPUTS / "counted.itl"})
    assert design.interleavers.tolist() == [[3, 1, 4, 0, 7, 5, 2, 6], [6, 2, 0, 5, 1, 7, 4, 3]]


@pytest.mark.parametrize(
    ("name", "dtype", "count"),
    [
        ("llr_two_frames_indexed.csv", None, 2),
        ("llr_stream.npy", None, 3),
        ("llr_raw.f32", "float32", 3),
    ],
)
def test_llrs(name, dtype, count):
    llr = nomajd.read_frames(INPUTS / name, "tiny", dtype=dtype).llr
    np.testing.assert_allclose(llr, LLR[:count], rtol=1e-7)


def test_pairs_of_i_and_q_and_static_gains():
    pairs = nomajd.read_frames(INPUTS / "iq_pairs.npz", "tiny")
    static = nomajd.read_frames(INPUTS / "static_gains.npz", "tiny")
    assert pairs.r.shape == static.r.shape == (3, 8)
    assert np.array_equal(pairs.r[0], (1000 * static.r[0]).round())
    np.testing.assert_allclose(1000 * static.h, pairs.h[[0, 0, 0]])


@pytest.mark.parametrize(
    ("design", "name", "status", "message"),
    [
        ("ebch64-30", "llr_int16_q8.npz", 0, "--llr-scale"),
        ("ebch64-30", "llr_known_bits.npz", 0, "code.shorten"),
        ("tiny", "llr_reversed_header.csv", 0, "out of order"),
        ("ebch64-30", "llr_uint8_offset.npz", 2, "unsigned values are not LLRs"),
        ("tiny", "llr_index_short.csv", 2, "7 LLRs, but a frame has n = 8"),
        ("tiny", "llr_raw.f32", 2, "--dtype"),
    ],
)
def test_decode_says_it_in_one_line(cli, tmp_path, design, name, status, message):
    outcome = cli("decode", design, INPUTS / name, "-o", tmp_path / "o.npz", "--json")
    assert (outcome.status, outcome.stderr.count("\n")) == (status, 1)
    assert message in outcome.stderr
    if not status:
        assert outcome.stderr.startswith("nomajd: warning: ")
        assert outcome.json()["frames"]


def test_the_right_scale_leaves_no_error(cli, tmp_path):
    options = ["-o", tmp_path / "o.npz", "--llr-scale", "1/256", "--json"]
    outcome = cli("decode", "ebch64-30", INPUTS / "llr_int16_q8.npz", *options)
    assert (outcome.json()["block_errors"], outcome.stderr) == (0, "")


def test_matrices_as_c_and_numpy_print_them(tmp_path):
    assert code("generator", "G_c.txt").generator.tolist()[2] == [0, 0, 1, 1, 0, 1]
    assert code("generator", "rows_printed_apart.txt").generator.shape == (3, 40)
    rows = [", ".join(f"{bit:.0f}" for bit in row) for row in HAMMING]
    texts = [
        f"/* (7,4) */\nstatic const uint8_t G[7 * 4] PROGMEM = {{{', '.join(rows)}}};",
        "int G[K*N] = {\n" + ", /* row */\n".join(rows).replace("1", "1u") + "\n};",
        "std::vector<std::vector<int>> G = {{" + "},\n{".join(rows) + "}};",
        "char G[][7] = {{" + "}, {".join(rows).replace("0", "0x00").replace("1", "0x01") + "}};",
    ]
    cases = [(text, HAMMING) for text in texts]
    for n in (38, 74, 200):
        wide = np.hstack([np.eye(3), np.random.default_rng(n).integers(2, size=(3, n - 3))])
        for matrix in (wide, wide.astype(int), wide.astype(bool)):
            cases += [("\n".join(map(show, matrix)), wide) for show in (str, repr)]
        in_matlab = "\n ".join(" ".join(f"{bit:.0f}" for bit in row) for row in wide)
        cases.append((f"[{in_matlab}]", wide))
    for text, expected in cases:
        (tmp_path / "G.txt").write_text(text)
        assert np.array_equal(code("generator", tmp_path / "G.txt").generator, expected), text


@pytest.mark.parametrize(
    "line",
    [
        'format = "1"',
        'receiver.users = "3"',
        "receiver.shortcut = 'true'",
        'decoder.margin = "-0.5"',
        'receiver.interleavers = "7"',
        'code.shorten = "[0, 1]"',
        'code.puncture = ["1"]',
    ],
)
def test_quotes_are_named_as_the_trouble(tmp_path, line):
    (tmp_path / "d.toml").write_text(f'{line}\ncode.name = "ebch_8_4"\n')
    with pytest.raises(InputError, match=f"{line.split()[0]} is the text .* without quotes"):
        nomajd.load_design(tmp_path / "d.toml")


@pytest.mark.parametrize("row", ["1]000110", "100)0110", "100011}0"])
def test_a_first_row_with_a_stray_bracket_is_no_title(tmp_path, row):
    (tmp_path / "G.txt").write_text(f"{row}\n0100011\n0010111\n0001101\n")
    with pytest.raises(InputError, match="line 1"):
        code("generator", tmp_path / "G.txt")


@pytest.mark.parametrize(
    "text",
    [
        '"1,250","-0,5",2,"3,0","-1,5E0",-4,"0,25",1',
        '"1.25,-0.5,2,3,-1.5,-4,0.25,1"',
        'Frames,"1,000"\n#1,2\n#idx,1\n1.25,-0.5,2,3,-1.5,-4,0.25,1',
        '{"llr":' + " " * (8 << 20) + "[1.25, -0.5, 2, 3, -1.5, -4, 0.25, 1]}",
    ],
    ids=["decimal commas", "one cell", "remarks", "JSON on one long line"],
)
def test_one_frame_of_llrs(tmp_path, text):
    (path := tmp_path / "llr").write_text(text)
    assert nomajd.read_frames(path, "tiny").llr.tolist() == [[1.25, -0.5, 2, 3, -1.5, -4, 0.25, 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5\n(0.4)\n" * 4, "line 2: a number in round brackets"),
        ('"1,250",-2,3,4,5,6,7,8', "decimals or thousands"),
        ("1,5\n-0,4\n" * 4, "decimal commas as points"),
        ("#DIV/0!\n" + "1.5\n-1\n" * 4, "line 1: '#DIV/0!' is not a number"),
        ("1;-2;3;4;5;6;7;8\n#NV;-2;3;4;5;6;7;8", "line 2: '#NV' is not a number"),
        ("1;-2;3;4;5;6;7;8\n#ÜBERLAUF!;-2;3;4;5;6;7;8", "line 2: '#ÜBERLAUF!' is not a number"),
    ],
)
def test_a_spreadsheet_loses_no_sign_and_no_row(tmp_path, text, cause):
    (tmp_path / "llr.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        nomajd.read_frames(tmp_path / "llr.csv", "tiny")


def test_two_users_in_swapped_columns(tmp_path):
    rows = "".join(f"{(3 * i) % 8},{7 - i}\n" for i in range(8))
    (tmp_path / "i.csv").write_text(f"user1,user0\n{rows}")
    with pytest.warns(InputWarning, match="out of order"):
        nomajd.load_design("tiny", {"receiver.interleavers": tmp_path / "i.csv"})
