"""What a map accepts as its graph, and what it refuses."""

import json
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lgmstan
from lgmstan._latent import plain_graphs, settled_graph
from lgmstan._latent.algebra import Factor
from lgmstan._latent.regions import Besag
from lgmstan._model import Spec, build_model

NEIGHBOURS = {1: [2, 3], 2: [1, 3], 3: [1, 2, 4], 4: [3], 5: []}
EDGES = [(1, 2), (1, 3), (2, 3), (3, 4)]
MATRIX = np.array([[other in NEIGHBOURS[row] for other in NEIGHBOURS] for row in NEIGHBOURS], float)
PLAIN = {
    "regions": [1, 2, 3, 4, 5],
    "edges": [[0, 1], [0, 2], [1, 2], [2, 3]],
    "counts_from_zero": False,
}
FILE = "# five regions\n5\n3 3 1 2\n4\n1 2 2 3 # comment\n5 0\n2 2 1 3\n4 1 3\n"
FILE_FROM_ZERO = "5\n0 2 1 2\n1 2 0 2\n2 3 0 1 3\n3 1 2\n4 0\n"


def written(folder, text, name="map.graph"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def pysal(kind):
    libpysal = pytest.importorskip("libpysal")
    weights = libpysal.weights.W(NEIGHBOURS, silence_warnings=True)
    weights.transform = "r"
    return weights if kind == "W" else libpysal.graph.Graph.from_W(weights)


def read(graph, regions):
    """The graph as a fit to these regions stores it."""
    plain = json.loads(json.dumps(plain_graphs({"t": graph})["t"]))
    return settled_graph(plain, pd.Series(regions, name="t"))


def term_of(regions, graph):
    table = pd.DataFrame({"t": regions, "y": np.arange(len(regions)) % 3 + 1.0})
    return build_model(Spec("y ~ f(t, model='bym2')", graphs={"t": graph}), table).terms[0]


FORMS = {
    "file": lambda folder: written(folder, FILE),
    "file's name": lambda folder: str(written(folder, "\ufeff" + FILE.replace("\n", "\r\n"))),
    "dense": lambda _: MATRIX,
    "nested lists": lambda _: MATRIX.astype(int).tolist(),
    "weighted, with a diagonal": lambda _: (MATRIX + np.eye(5)) / np.arange(1, 6)[:, None],
    "sparse": lambda _: sparse.coo_matrix(MATRIX),
    "sparse with stored zeros": lambda _: sparse.csr_array(MATRIX + 1) * MATRIX,
    "unlabelled table": lambda _: pd.DataFrame(MATRIX),
    "labelled table": lambda _: pd.DataFrame(MATRIX, range(1, 6), list("12345")).iloc[::-1],
    "edges": lambda _: pd.DataFrame([*EDGES, (5, None)], columns=["from", "to"]),
    "edges from both ends": lambda _: [*EDGES, *(edge[::-1] for edge in EDGES), (5, 5)],
    "array of edges": lambda _: np.array([*EDGES, (5, 5)]),
    "file of edges": lambda folder: written(folder, "a,b\n1,2\n3,1\n2,3\n3,4\n5,\n", "map.csv"),
    "dict": lambda _: {key: set(NEIGHBOURS[key]) for key in reversed(NEIGHBOURS)},
    "dict from JSON": lambda _: json.loads(json.dumps(NEIGHBOURS)),
    "libpysal W": lambda _: pysal("W"),
    "libpysal Graph": lambda _: pysal("Graph"),
    "libpysal's table": lambda _: pysal("Graph").adjacency.reset_index(),
    "its own result": lambda _: PLAIN,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_graph(form, tmp_path):
    assert read(FORMS[form](tmp_path), [1, 5]) == PLAIN


def test_regions_are_matched_by_label():
    names = dict(zip(NEIGHBOURS, ["Zug", "Uri", "Bern", "Genève", "Sylt"], strict=True))
    graph = {names[key]: [names[other] for other in others] for key, others in NEIGHBOURS.items()}
    column = pd.Categorical(["Uri", "Zug", "Genève"], ["Zug", "Basel", "Uri", "Genève"])
    term = term_of(column, graph)
    assert term.levels.labels == ("Bern", "Genève", "Sylt", "Uri", "Zug")
    assert term.rows(pd.DataFrame({"t": ["Sylt", "Zug"]})).unit.tolist() == [2, 4]
    for column in (["4", "1"], [4.0, 1.0], ["004", "001"]):
        rows = term_of(column, NEIGHBOURS).rows(pd.DataFrame({"t": column}))
        assert rows.unit.tolist() == [3, 0]


def test_a_file_that_counts_from_zero(tmp_path):
    path = written(tmp_path, FILE_FROM_ZERO)
    assert term_of([0, 3], path).levels.labels == (0, 1, 2, 3, 4)
    assert term_of([1, 5], path).levels.labels == (1, 2, 3, 4, 5)
    with pytest.warns(lgmstan.DataWarning, match="region 1 is taken to be the file's 0"):
        assert term_of([1, 3], path).levels.labels == (1, 2, 3, 4, 5)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (NEIGHBOURS | {4: []}, "not symmetric: 3 has the neighbour 4, but 4 does not have 3"),
        (np.triu(MATRIX), "not symmetric: 1 has the neighbour 2.* 3 more"),
        ([*EDGES, (2, 1), (3, 1), (3, 2)], "not symmetric: 3 has the neighbour 4"),
        (NEIGHBOURS | {4: [3, 9]}, r"neighbour\(s\) 9 have no entry"),
        ({1: 2, 2: 1}, "neighbours of 1 must be a list"),
        (np.ones((4, 3)), r"shape \(4, 3\)"),
        (MATRIX * np.nan, "missing or infinite"),
        (np.eye(3), "No two regions are neighbours"),
        (pd.DataFrame({"a": [1], "b": [2], "c": [3]}), "has two columns, not 'a', 'b', 'c'"),
        (5, "This int is none of them"),
        ("absent.graph", "cannot be opened"),
        ({"regions": [1], "edges": [[0, 7]], "counts_from_zero": False}, "damaged"),
    ],
)
def test_bad_graphs(graph, message):
    with pytest.raises(lgmstan.InputError, match=f"graph of 't'.*{message}"):
        plain_graphs({"t": graph})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has none"),
        ("2\n1 1 b\n", "has 'b'"),
        ("2\n1 1 2\n2 3 1", "ends within the neighbours of region 2"),
        ("2\n1 1 2\n1 1 2", "lists region 1 twice"),
        ("3\n1 1 2\n2 1 1", "should list regions 1 to 3"),
        ("99999999999\n1 1 2\n2 1 1", "should list regions 1 to 99999999999"),
        ("2\n1 1 2\n2 0", "not symmetric"),
    ],
)
def test_bad_graph_files(text, message, tmp_path):
    with pytest.raises(lgmstan.InputError, match=message):
        plain_graphs({"t": written(tmp_path, text)})


def test_graphs_that_name_no_term():
    data = pd.DataFrame({"y": [1.0, 2], "region": [1, 2]})
    with pytest.raises(lgmstan.InputError, match="Did you mean 'region'"):
        build_model(Spec("y ~ f(region, model='bym2')", graphs={"Region": NEIGHBOURS}), data)
    with pytest.raises(lgmstan.InputError, match="graphs must be a dict"):
        Spec("y ~ f(region, model='bym2')", graphs=MATRIX)


@pytest.mark.parametrize(
    ("graph", "text"),
    [
        (NEIGHBOURS, "5 regions, 4 edges, 2 parts including 1 island"),
        ([(1, 2)], "2 regions, 1 edge, 1 part, 0 islands"),
        ([(1, 2), (3, 4), (5, 5), (6, 6)], "6 regions, 2 edges, 4 parts including 2 islands"),
    ],
)
def test_the_printed_fit_describes_the_map(graph, text):
    data = {"t": [1, 2], "y": [3, 5]}
    formula = "y ~ 0 + f(t, model='bym2')"
    fit = lgmstan.fit(formula, data, "poisson", graphs={"t": graph}, prior_only=True, seed=1)
    assert text in str(fit)


@pytest.mark.parametrize("shift", [1e-3, 1e200])  # the second makes the factor's fill underflow
@pytest.mark.parametrize("density", [0.005, 0.03, 0.5])
def test_the_diagonal_of_a_sparse_inverse(density, shift):
    links = np.triu(np.random.default_rng(1).random((120, 120)) < density, 1) * 1.0
    matrix = sparse.csgraph.laplacian(links + links.T) + shift * np.eye(120)
    diagonal = Factor(sparse.csr_array(matrix)).inverse_diagonal()
    np.testing.assert_allclose(diagonal, np.linalg.inv(matrix).diagonal(), rtol=1e-9)


@pytest.mark.parametrize("call", [lgmstan.fit, partial(lgmstan.fit_many, by="g")])
def test_a_map_too_large_is_refused_before_it_is_set_up(call, monkeypatch):
    monkeypatch.delattr(Besag, "__init__")
    chain, data = list(pairwise(range(2000))), {"t": [1, 2], "y": [3.0, 5], "g": 1}
    with pytest.raises(lgmstan.InputError, match="limit is 500,000,000 drawn values"):
        call("y ~ f(t, model='bym2')", pd.DataFrame(data), graphs={"t": chain}, draws=40_000)


def test_a_matrix_too_large_is_refused_before_it_is_read():
    unread = sparse.eye_array(150_000) * np.nan
    with pytest.raises(lgmstan.InputError, match="limit is 500,000,000 drawn values"):
        lgmstan.fit("y ~ f(t, model='besag')", {"t": [1, 2], "y": [3.0, 5]}, graphs={"t": unread})
