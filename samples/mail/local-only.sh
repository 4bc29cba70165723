#!/bin/sh
# A mail handler that relays nothing: local-only.sh DOMAIN RECIPIENT...
# The server passes on routes such as user%elsewhere@DOMAIN, and sendmail would follow them.
domain=$1
shift
for address; do
  case ${address%"@$domain"} in
    *[@%!]*)
      echo "$address is not local"
      exit 67
      ;;
  esac
done
# Without -i, a line that holds only a dot would end the message.
PATH=$PATH:/usr/sbin exec sendmail -i -- "$@"
