#!/bin/sh
. "$(dirname "$0")/scheduler.sh"
cancel "$@"
