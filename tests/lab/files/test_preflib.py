import pytest

from lab.errors import InputError
from lab.files import read_market

HEADER = """# DATA TYPE: toi
# NUMBER ALTERNATIVES: 3
# NUMBER VOTERS: 4
# NUMBER UNIQUE ORDERS: 3
# ALTERNATIVE NAME 1: a
# ALTERNATIVE NAME 2: b
# ALTERNATIVE NAME 3: c
"""
TOI = HEADER + "2: 1,{2,3}\n1: 3\n1: {3, 1}, 2\n"
OLD = "3\n1,a \n2,b \n3,c \n4,4,3\n2,1,{2,3}\n1,3\n1,{3,1},2\n"
CAT = (
    HEADER.replace("toi", "cat") + "# NUMBER CATEGORIES: 3\n2: {},3,{1,2}\n1: 1,{},2\n1: {},{},{}\n"
)


def test_a_count_is_that_many_agents(read, orders):
    market = read(TOI, "m.toi")
    assert orders(market) == ["a > b ~ c", "a > b ~ c", "c", "a ~ c > b"]
    assert (market.agents, market.arrivals) == (("p1", "p2", "p3", "p4"), (0, 1, 2, 3))


@pytest.mark.parametrize(
    ("text", "name"), [(OLD, "m.toi"), (OLD, "m.txt"), (TOI, "m"), (TOI.rstrip(), "m.TOI")]
)
def test_other_spellings(read, text, name):
    assert read(text, name) == read(TOI, "m.toi")


def test_empty_categories_are_dropped(read, orders):
    market = read(CAT, "m.cat")
    assert orders(market)[1:] == ["c > a ~ b", "a > b", "nothing"]
    assert market.preferences.choices[0].tolist() == [2, 2, 1]


@pytest.mark.parametrize("unique", ["2", "3"])
def test_repeated_lines_add_up(read, orders, unique):
    text = HEADER.replace("ORDERS: 3", f"ORDERS: {unique}") + "2: 1\n1: 2\n1: 1\n"
    assert orders(read(text, "m.toi")) == ["a", "a", "b", "a"]


def test_unlisted_last(read, orders):
    assert orders(read(TOI, "m.toi", unlisted="last"))[2] == "c > a ~ b"


def test_repeated_names_are_made_unique(read):
    assert read(TOI.replace(": c", ": a"), "m.toi").items == ("a", "b", "a (3)")


@pytest.mark.parametrize("text", [TOI, OLD, CAT, HEADER + "2: 1\n1: 3\n1: 2,1,3\n"])
def test_no_cut_gives_another_market(read, text):
    whole = read(text, "m.toi")
    for length in range(len(text)):
        try:
            market = read(text[:length], "m.toi")
        except InputError:
            continue
        assert (length, market) == (len(text) - 1, whole)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOI.replace("1: 3", f"{10**12}: 3"), "line 9: 1,000,000,000,002 agents is past the limit"),
        (TOI.replace("VOTERS: 4", f"VOTERS: {10**12}"), "line 3: 1,000,000,000,000 agents"),
        (TOI.replace("TIVES: 3", f"TIVES: {10**12}"), "line 2: 1,000,000,000,000 items"),
        (TOI.replace("TIVES: 3", "TIVES: 4"), "line 2: 4 alternatives, but the header names 3"),
        (TOI.replace("VOTERS: 4", "VOTERS: 3"), "line 10: the counts reach 4 voters"),
        (TOI.replace("VOTERS: 4", "VOTERS: 5"), "line 10: the file ends after 4 voters"),
        (TOI.replace("ORDERS: 3", "ORDERS: 4"), "3 unique orders, but the header says 4"),
        (TOI.replace("1: 3", "1: 3,3"), "line 9: alternative 3 is ranked twice"),
        (TOI.replace("1: 3", "1: 4"), "line 9: unknown alternative 4"),
        (TOI.replace("1: 3", "1: 0"), "line 9: unknown alternative 0"),
        (TOI.replace("1: 3", "1: 1 2"), "line 9: expected an order"),
        (TOI.replace("1: 3", "-1: 3"), "line 9: expected a count"),
        (TOI.replace("{2,3}", "{2,3"), "line 8: the order stops inside a tie"),
        (TOI.replace("toi", "soi"), "line 8: a tie, which data type soi does not allow"),
        (TOI.replace("toi", "toc"), "line 9: the order has 1 of the 3 alternatives"),
        (TOI.replace("toi", "wmd"), "line 1: cannot read data type 'wmd'"),
        (CAT.replace("1,{},2", "1,2"), "line 10: 2 categories, but the header says 3"),
        (OLD.replace("4,4,3", "4,5,3"), "line 5: 4 voters, but counts that sum to 5"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files(refusal, text, message):
    assert message in refusal(text, "m.toi")


@pytest.mark.parametrize(
    ("name", "shape", "first"),
    [
        ("00009-00000001.soc", (146, 9), (8,)),
        ("00023-00000001.toi", (204, 4), (2,)),
        ("00037-00000002.cat", (161, 442), (74, 286, 339)),
        ("00038-00000001.soi", (35, 61), (19,)),
        ("00038-00000003.toc", (32, 102), (10,)),
        ("00039-00000001.cat", (31, 54), (6, 13, 22, 24, 27)),
    ],
)
def test_real_files(preflib, name, shape, first):
    profile = read_market(preflib / name).preferences
    assert (profile.choices.shape, profile[0].classes[0]) == (shape, first)
