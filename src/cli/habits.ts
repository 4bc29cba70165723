/** What to say to someone who types what rsync, scp or curl would take. */
import { Option, type Command } from 'commander';

const EQUIVALENTS: Record<string, string> = {
  'sync rsync mirror': 'use niftp put -a or niftp get -a',
  scp: 'use niftp cp',
  'send upload push': 'use niftp put',
  'fetch download pull': 'use niftp get',
  cat: 'use niftp get URL -',
  'list dir': 'use niftp ls',
  'del delete remove rmdir': 'use niftp rm, with -r for a directory',
  'rename move': 'use niftp mv',
  'daemon server --daemon': 'use niftp serve',
  '--port': 'give the port in the URL, or to serve as --listen HOST:PORT',
  '--host --bind --address': 'give the host in the URL, or to serve as --listen HOST:PORT',
  '-R': 'use -r',
  '-t --times --perms': 'use -p, or -r, which keeps times',
  '-l --links': 'use -a',
  '-c --checksum': 'files are matched by size and time; --verify checks each copy by SHA-256',
  '-C': 'use -z',
  '-i --identity': "give it to ssh, as in --ssh 'ssh -i KEY'",
  '-O --remote-name --continue --append-verify --fsync': 'niftp always does that, so leave it out',
  '-o': 'name the local file last',
  '-s --silent': 'use -q',
  '--user': 'give the user in the URL, as in niftp://USER@host/',
  '-u': 'a user goes in the URL, as in niftp://USER@host/, and niftp has no --update',
  '--del --delete-before --delete-during --delete-delay --delete-after': 'use --delete',
  '--info': 'a terminal always shows the progress, and -v names each file',
  '--password': 'use NIFTP_PASSWORD or --password-file',
  '-k --insecure': 'name the certificate to trust with --ca',
  '-S': 'use --sparse',
  '--append': 'use --mode append',
  '--ignore-existing': 'use --mode make',
  '--remove-source-files': 'use get --remove',
  '--create-dirs': 'use --mkpath',
  '--itemize-changes --stats': 'use -v',
  '--include --filter --exclude-from': 'niftp has only --exclude',
  '-H --hard-links -A --acls -X --xattrs -g --group --owner -D --update --inplace --backup -b -L --copy-links -x --one-file-system --delete-excluded --size-only':
    'niftp does not do that',
};

/** Were -h always a call for help, the usual `-avh` would copy nothing and exit with 0. */
export function withHumanReadable(command: Command): Command {
  return command
    .helpOption('--help')
    .addOption(new Option('-h, --human-readable', 'always so; alone, show this help'))
    .on('option:human-readable', () => {
      const isTree = process.argv.some((word) =>
        /^(-\w*[ar]\w*|--archive|--recursive)$/.test(word),
      );
      if (process.argv.includes('-h') && !isTree) command.help();
    });
}

/** Commander's complaint, with our equivalent in place of its guess. */
export function withEquivalent(complaint: string): string {
  const [start, word = ''] = /^unknown (?:option|command) '([^'=]*)[^']*'/.exec(complaint) ?? [];
  // Of several letters together, the first is the unknown one.
  const unknown = /^-\w/.exec(word)?.[0] ?? word;
  const key = Object.keys(EQUIVALENTS).find((words) => words.split(' ').includes(unknown));
  return start && key ? `${start}; ${EQUIVALENTS[key] ?? ''}` : complaint;
}
