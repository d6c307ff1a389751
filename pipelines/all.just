# Every recipe for users. A checkout's justfile imports this, and so does the one inside `ddsopf`.

import 'loop.just'
import 'audit.just'
import 'cluster.just'

# Threads in BLAS slow these small fronts down, and would make results depend on the machine.
export OPENBLAS_NUM_THREADS := "1"
