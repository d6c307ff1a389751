# Every recipe for users. A checkout's justfile imports this, and so does the one inside `ddsopf`.

# just would write its scripts to XDG_RUNTIME_DIR, which is often unusable on cluster nodes and in WSL. bash reads them
# with [script], so /tmp may forbid execution. That attribute is unstable before just 1.44.
set tempdir := "/tmp"
set unstable

import 'loop.just'
import 'audit.just'
import 'cluster.just'

# Threads in BLAS slow these small fronts down, and would make results depend on the machine.
export OPENBLAS_NUM_THREADS := "1"

# What a script sources for its steps.
steps := quote(source_directory() / "steps.sh") + " " + quote(bin) + " " + quote(just_executable()) + " " + quote(justfile())
