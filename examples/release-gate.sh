#!/bin/sh
# A release gate for a CI pipeline: fails if this build has lost more than a tenth of the capacity.
#
#   release-gate.sh BASELINE PLAN-FLAGS...
#
# BASELINE is the model.toml of the last release, and the flags name the files of this build's load
# test. Keep capacity/model.toml as the next baseline, and post capacity/comment.md.
set -eu
baseline=$1
shift
burstcast plan "$@" --out capacity >/dev/null
burstcast compare "$baseline" capacity/model.toml \
    --sla "${SLA:-p95<300ms}" --max-loss 10% --markdown >capacity/comment.md
