"""run.sh: the commands that compile and run an exported folder."""

from .._engines.cmdstan import adaptation_arguments
from .._inference import Options

# Only numbers and our own file names go into these commands.
_SCRIPT = """\
#!/bin/sh
# Compiles model.stan and runs {chains} chain(s), side by side. Needs CmdStan 2.35 or later:
#     CMDSTAN=/path/to/cmdstan sh run.sh
# columns.csv says what the columns of output_*.csv mean.
set -eu
home=$(CDPATH= cd "${{CMDSTAN:?set CMDSTAN to the folder of CmdStan}}" && pwd)
CDPATH= cd "$(dirname "$0")"

# make cannot build in a path that holds spaces or its own syntax.
case ${{TMPDIR:-}} in '' | [!/]* | *[!A-Za-z0-9/._+-]*) TMPDIR=/tmp ;; esac
build=$(mktemp -d "$TMPDIR/lgmstan.XXXXXX")
running=
trap 'kill $running 2>/dev/null || :; rm -rf "$build"' EXIT
trap 'exit 129' HUP
trap 'exit 130' INT
trap 'exit 143' TERM

model=model
case $(uname -s) in MINGW* | MSYS* | CYGWIN*)
  model=model.exe
  build=$(cygpath -m -s "$build")
  PATH="$home/stan/lib/stan_math/lib/tbb:$PATH"
  if command -v mingw32-make >/dev/null; then MAKE=${{MAKE:-mingw32-make}}; fi ;;
esac

if ! "./$model" info >/dev/null 2>&1 || [ -n "$(find {sources} -newer "$model")" ]; then
  cp -R {sources} "$build"
  "${{MAKE:-make}}" -C "$home" {flags}"$build/$model"
  mv -f "$build/$model" "$model"
fi

# A chain that fails to start must not leave an earlier run's draws to be read as its own.
for chain in {numbers}; do
  rm -f "output_$chain.csv"
  "./$model" id="$chain" random seed={seed} data file=data.json init="init_$chain.json" \\
    output file="output_$chain.csv" sig_figs=18 save_cmdstan_config=1 \\
    method=sample num_samples={draws} {adaptation} save_metric=1{metric} \\
    >"chain_$chain.log" 2>&1 &
  running="$running$! "
done
echo "Sampling. Each chain writes its progress to chain_*.log."

for chain in {numbers}; do
  status=0
  wait "${{running%% *}}" || status=$?
  running=${{running#* }}
  if [ "$status" -gt 128 ] && [ "$status" -le 192 ]; then
    echo "Chain $chain was killed by SIG$(kill -l "$status")." >&2
    exit "$status"
  elif [ "$status" -ne 0 ]; then
    tail "chain_$chain.log" >&2
    echo "Chain $chain failed. See chain_$chain.log." >&2
    exit "$status"
  fi
done
echo "The draws are in output_*.csv."
"""


def run_script(
    options: Options, target_accept: float, *, metric: str | None = None, has_library: bool = False
) -> str:
    # Plain CmdStan has no second attempt to fall back on, so it adapts in full at once.
    adaptation = adaptation_arguments(
        options.warmup or 1000, options.target_accept or target_accept
    )
    return _SCRIPT.format(
        chains=options.chains,
        sources="model.stan functions" if has_library else "model.stan",
        flags='STANCFLAGS="--include-paths=$build" ' if has_library else "",
        numbers=" ".join(str(chain + 1) for chain in range(options.chains)),
        seed=options.seed % 2**31,
        draws=options.draws,
        adaptation=" ".join(adaptation),
        metric=f" \\\n    algorithm=hmc metric={metric} metric_file=metric.json" if metric else "",
    )
