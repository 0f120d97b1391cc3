"""A program written against any release still runs. Never rewrite a release's folder."""

import pytest

from tests.release import surface


def breaks(was, now):
    """The arguments that would make a call written for `was` fail, or mean something else."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    broken = []
    for place, (name, kind, default) in enumerate(was):
        now_place, now_kind, now_default = places.pop(name, (None, None, None))
        is_placed = (now_place, now_kind) == (place, kind) or (
            now_kind is not None and kind != "positional_or_keyword"
        )
        if not is_placed or default not in (now_default, surface.REQUIRED):
            broken.append(name)
    return broken + [
        name
        for name, (_, kind, default) in places.items()
        if default == surface.REQUIRED and not kind.startswith("var_")
    ]


@surface.each_release
def test_every_name_and_member_is_there_and_takes_its_arguments(release):
    names, now = surface.frozen(release, "names"), surface.names()
    assert names.keys() - now.keys() == set()
    broken = {name: breaks(was, now[name] or []) for name, was in names.items() if was is not None}
    assert {name: arguments for name, arguments in broken.items() if arguments} == {}


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda a, b=1, new=2, *, c=3, d=4: None, []),
        (lambda a, new=2, b=1, *, c=3: None, ["b"]),
        (lambda a, b=2, *, c=3: None, ["b"]),
        (lambda a, *, b=1, c=3: None, ["b"]),
        (lambda a, b=1, *, d: None, ["c", "d"]),
    ],
)
def test_a_changed_signature_is_noticed(now, broken):
    was = surface.arguments(lambda a, b=1, *, c=3: None)
    assert breaks(was, surface.arguments(now)) == broken


@pytest.mark.parametrize(("release", "command", "was"), surface.cases("commands"))
def test_a_command_keeps_its_options_and_needs_no_new_one(release, command, was):
    now = surface.commands()[command]
    for word, (takes, default) in was.items():
        now_takes, now_default = now.pop(word)
        assert now_takes == takes or (takes, now_takes) == (1, -1), word
        assert default in (now_default, surface.REQUIRED), word
    assert [word for word, (_, default) in now.items() if default == surface.REQUIRED] == []
