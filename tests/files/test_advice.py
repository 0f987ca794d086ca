"""Every option that a message offers does what it promises, in Python and as flags."""

import ast
import re
import shlex
import sys
import warnings
from pathlib import Path

import pytest

from flexenv import read_signal
from flexenv.files import signal, tables, times
from flexenv.files.tables.options import Options
from flexenv.signals.signal import note_if_one_signed

OFFER = re.compile(r"(\w+)=('[^']*'|\{.*?\}|[\d.]+) \((--.*?)\)(?=$|[ ,.;])")
DAY = "2024-01-15"


def timed(*cells, day=DAY, separator=","):
    return [
        f"{day} {step // 2}:{step % 2 * 3}0{separator}{cell}" for step, cell in enumerate(cells)
    ]


def case(content, *outcomes, **options):
    """A file's lines, sheets or several files; and what each offer of the first message gives."""
    return content, options, outcomes


CASES = {
    "column": case(["t,up (MW),b", *timed("1,5", "2,6")], [1, 2]),
    "zones": case(["t,Zone,x", *sorted(timed("A B,1", "A B,2") + timed("C,7", "C,8"))], [1, 2]),
    "repeated time": case([*timed(1, 2), f"{DAY} 0:30,3"], [1, 2, 3]),
    "unusual zone": case([f"2024-11-03 {h}:00,{i}" for i, h in enumerate("001")], [0, 1, 2]),
    "skipped hour": case(
        timed(*range(6), day="2024-03-10"), [0, 1, 2, 3], list(range(6)), timezone="America/Denver"
    ),
    "offsets in one": case((timed(1, 2), [f"{DAY} 1:00+01:00,3"]), [1, 2, 3]),
    "dates in one": case((timed(1, 2), ["3", "4"]), [1, 2, 3, 4]),
    "two steps": case((["0:00,1", "0:05,3"], ["0:00,5", "0:10,6"]), [2, 5, 6]),
    "one time": case(timed(4), [4]),
    "no times": case(["1", "2"], [1, 2]),
    "stray time": case([*timed(1, 2, 3, 4), f"{DAY} 1:45,6"], [1, 2, 3, 5]),
    "time's unit": case(["t,x", "0,1", "10,2"], [1, 2], [1, 2]),
    "time's spelling": case(["time,x", "0h on 1,1", "1h on 1,2"], [1, 2]),
    "date order": case(["1/2/2024 0:00,1", "1/2/2024 1:00,2"], [1, 2], [1, 2]),
    "few periods": case(["date,period,x", f"{DAY},1,5", f"{DAY},2,6"], [5, 6]),
    "half a day": case(["date,period,x", *(f"{DAY},{p},7" for p in range(1, 25))], [7] * 24),
    "one number or two": case(["1,5", "2,5"], [1.5, 2.5], [5, 5]),
    "open mark": case(timed("1,234", 7, separator=";"), [1234, 7], [1.234, 7]),
    "likely mark": case(timed("1.234", "7.000", separator="\t"), [1234, 7000]),
    "wrong mark": case(
        ["t;x", *timed(1, "2,5", 3, separator=";")], [1, 2.5, 3], [1, 2, 3], decimal="point"
    ),
    "two marks": case(["t;x", *timed(1.5, "9,5", 2.5, separator=";")], [1.5, 2, 2.5]),
    "word": case(["t,x", *timed(1, "off line", 3)], [1, 2, 3], [1, 2, 3]),
    "stand-in": case(timed(1, -9999, 3), [1, 2, 3], [1, -9999, 3]),
    "header": case(["Title", "time,2024", *timed(1, 2)], [1, 2], [1, 2]),
    "encoding": case("\n".join(["t,Ток", *timed(1, 2)]).encode("cp1251"), [1, 2]),
    "direction": case(["t,x,Situation", *timed("1,Deficit", "2,Surplus")], [1, 2]),
    "stray sign": case(["t,x,State", *timed("-1,Short", "2,Long", "3,Short")], [-1, 2, -3]),
    "odd direction": case(["t,x,Direction", *timed("1,In", "2,Out")], [-1, 2], [1, -2], [1, 2]),
    "other table": case(["t,x", *timed(1, 2, 3), "", "t,y", *timed(7, 8)], [7, 8]),
    "two tables": case(
        ["t,x", *timed(1, 2), "", "t,y,x", *timed("0,7", "0,8")], [1, 2], [7, 8], column="x"
    ),
    "other sheet": case({"a": ["t,x", *timed(1, 2, 3)], "b c": ["t,y", *timed(7, 8)]}, [7, 8]),
    "two sheets": case({"a": timed(1, 2), "b": timed(7, 8)}, [1, 2], [7, 8]),
}


def offers(source, options):
    """The signal or None, and the offers of the error or else of the first note that has any."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        try:
            read = read_signal(source, **options)
        except ValueError as error:
            return None, OFFER.findall(str(error))
    return read, next(filter(None, (OFFER.findall(str(note.message)) for note in notes)), [])


def spellings(key, value, flags):
    """An offer as the keyword argument, and as the command line would pass it on."""
    flag, *rest = words = shlex.split(flags)
    typed = dict([rest[0].split("=", 1)]) if flag == "--read" else {flag[2:]: rest[0]}
    return {key: ast.literal_eval(value)}, {"where": words[1::2]} if flag == "--where" else typed


def followed(source, options):
    """The values, once the first offer of any further error has been taken too."""
    for _ in range(2):
        read, offered = offers(source, options)
        if read is not None:
            return read.values.tolist()
        options = options | spellings(*offered[0])[0]
    raise AssertionError(f"the advice leads nowhere: {options}")


@pytest.fixture
def saved(file, workbook):
    def save(content):
        if isinstance(content, dict):
            return workbook(**{k: [row.split(",") for row in rows] for k, rows in content.items()})
        if isinstance(content, tuple):
            return [file(part, f"{number}.csv") for number, part in enumerate(content)]
        return (
            file(content.decode("latin-1"), encoding="latin-1")
            if isinstance(content, bytes)
            else file(content)
        )

    return save


@pytest.mark.parametrize(("content", "options", "outcomes"), CASES.values(), ids=CASES)
def test_advice_works_when_followed(saved, content, options, outcomes):
    source = saved(content)
    for offer, outcome in zip(offers(source, options)[1], outcomes, strict=True):
        for spelling in spellings(*offer):
            assert followed(source, options | spelling) == outcome, offer


def test_every_message_that_offers_an_option_is_among_the_cases(saved, monkeypatch):
    reached, advice = set(), Options.advice

    def watched(*arguments):
        caller = sys._getframe(1)
        reached.add((Path(caller.f_code.co_filename).name, caller.f_lineno))
        return advice(*arguments)

    monkeypatch.setattr(Options, "advice", watched)
    for content, options, _ in CASES.values():
        offers(saved(content), options)
    written = {
        (path.name, number)
        for package in (signal, tables, times)
        for path in Path(package.__file__).parent.glob("*.py")
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
        if re.search(r"(?<!def )\badvice\((?!key)", line)
    }
    assert len(written) > 20
    assert sorted(written - reached) == []


def test_the_advice_on_a_signal_of_one_sign(file):
    path = file(timed(40, 44, 36))
    with pytest.warns(UserWarning) as notes:
        note_if_one_signed(read_signal(path))
    for spelling in spellings(*OFFER.findall(str(notes[0].message))[0]):
        assert followed(path, spelling) == [0, 2, -4]
