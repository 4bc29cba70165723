#!/bin/sh
# Adds the reason for a final failure, and any input that the queue kept, to ~/dead.letter:
#
#   niftp mail --queue --on-failure 'sh on-failure.sh' URL RECIPIENT < MESSAGE
set -e
{
  printf 'Entry %s failed: %s\n%s\n\n' "$NIFTP_QUEUE_ID" "$NIFTP_COMMAND" "$NIFTP_REASON"
  if [ -n "$NIFTP_INPUT" ]; then cat "$NIFTP_INPUT"; fi
} >>"$HOME/dead.letter"
