# The recipes as `ddsopf` runs them. It sets the DDSOPF_ variables, and has checked that the stages are there.

import 'pipelines/all.just'

bin := env("DDSOPF_BIN")

_stages:

_audit:
