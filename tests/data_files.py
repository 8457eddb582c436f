"""The released data files of the tuned programs."""

import json
import re

import lgmstan
from support import FIXTURES

STORED = {
    name: case
    for path in sorted(FIXTURES.glob("data_files_v*.json"))
    for name, case in json.loads(path.read_text()).items()
}


def source(file):
    """A program's text, with its includes written out."""
    text = (lgmstan.stan_include_path() / file).read_text(encoding="utf-8")
    return re.sub(r"#include (\S+)", lambda match: source(match[1]), text)


def with_empty_entries(program, data):
    """CmdStan takes an entry that is left out to be empty. stanli must be told."""
    block = re.search(r"^data \{(.*?)^\}", source(f"{program}.stan"), re.DOTALL | re.MULTILINE)[1]
    return {name: [] for name in re.findall(r"(\w+);", re.sub(r"//.*", "", block))} | data
