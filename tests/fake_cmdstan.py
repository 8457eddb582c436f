"""A makefile in CmdStan's place, for what surrounds a compile. `--cmdstan` tests the real one."""

_MAKEFILE = """\
-include make/local
CMDSTAN_VERSION := {version}
%.hpp: %.stan
\ttouch $@
%.exe: %.hpp
\t{recipe}
%: %.hpp
\t{recipe}
"""
BUILD = "echo $(CXXFLAGS_PROGRAM) >> builds; cp program $@"


def fake_cmdstan(home, version="2.99.0", recipe="false", program=""):
    """With BUILD as the recipe, each program is the shell script `program`."""
    (home / "bin").mkdir(parents=True)
    (home / "make").mkdir()
    (home / "bin" / "stanc").touch()
    (home / "makefile").write_text(_MAKEFILE.format(version=version, recipe=recipe))
    shell_script(home / "program", f'if [ "$1" = info ]; then exit; fi\n{program}')
    return home


def builds(home):
    """The flags of each program that BUILD has made."""
    return (home / "builds").read_text().splitlines()


def shell_script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path
