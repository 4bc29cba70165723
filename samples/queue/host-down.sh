#!/bin/sh
# Queues three appends for a host that is down, brings the host up, and waits for them.
# It needs niftp on the PATH, and uses a queue of its own: sh host-down.sh
set -eu
work=$(mktemp -d)
export XDG_STATE_HOME="$work/state"
url=niftp+unix://$(printf %s "$work/socket" | sed 's|%|%25|g; s|/|%2F|g')
mkdir "$work/files"

for word in one two three; do
  echo $word | niftp put --queue --mode append-or-make - "$url/log"
done
niftp queue list

niftp serve "$work/files" --write --listen "unix:$work/socket" --quiet &
trap 'kill $!; rm -rf "$work"' EXIT
niftp queue wait
cat "$work/files/log"
