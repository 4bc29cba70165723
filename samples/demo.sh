#!/bin/sh
# Starts a Q on a free port, sends it a file, and fetches the file back. Run it with `npm run demo`.
set -eu
samples=$(dirname "$0")
main=$samples/../dist/niftp.cjs
work=$(mktemp -d)
mkdir "$work/served"

node "$main" serve "$work/served" --write --listen 127.0.0.1:0 --quiet >"$work/url" &
daemon=$!
trap 'kill $daemon; rm -rf "$work"' EXIT
until grep -qs listening "$work/url"; do kill -0 $daemon && sleep 0.1; done
url=$(sed 's/listening on //' "$work/url")

echo "\$ niftp serve DIR --write"
cat "$work/url"
printf '\n$ niftp put --text --trace samples/blue-book.txt %s\n' "$url"
node "$main" put --text --trace "$samples/blue-book.txt" "$url" 2>&1
printf '\n$ niftp get --text --trace %sblue-book.txt copy.txt\n' "$url"
node "$main" get --text --trace "${url}blue-book.txt" "$work/copy.txt" 2>&1

cmp "$samples/blue-book.txt" "$work/copy.txt"
printf '\nThe copy is identical.\n'
