/** What to say to someone who types what rsync, scp or curl would take. */
import { existsSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { usage } from '../common/errors.js';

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
  '-R': 'use -r to copy or remove a tree, and get -rn to list one',
  '-t --times --perms': 'use -p, or -r, which keeps times',
  '--links': 'use -a',
  '-l': "for rsync's -l use -a, and for scp's use --limit-rate",
  '-c --checksum': 'files are matched by size and time; --verify checks each copy by SHA-256',
  '-C': 'use -z',
  '-i --identity': "give it to ssh, as in --ssh 'ssh -i KEY'",
  '-F -J': "give it to ssh, as in --ssh 'ssh -J HOST'",
  '-f --force -O --remote-name --continue --append-verify --fsync':
    'niftp always does that, so leave it out',
  '-o': "name the destination last; an option for ssh goes in --ssh 'ssh -o OPTION'",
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

/** In scp, -P takes a port. Here the number would be taken for a file, and the rest sent to port 22. */
export function refuseScpPort(): void {
  const words = process.argv;
  const port = words.find(
    (word, at) => /^-[a-zA-Z]*P$/.test(words[at - 1] ?? '') && /^\d+$/.test(word),
  );
  if (port && !existsSync(port))
    throw usage(`-P takes no port; give it in the URL, or as in --ssh 'ssh -p ${port}'`);
}

/** Commander's complaint, with our equivalent in place of its guess. */
export function withEquivalent(complaint: string): string {
  const [start, word = ''] = /^unknown (?:option|command) '([^'=]*)[^']*'/.exec(complaint) ?? [];
  // Of several letters together, the first is the unknown one.
  const unknown = /^-\w/.exec(word)?.[0] ?? word;
  const key = Object.keys(EQUIVALENTS).find((words) => words.split(' ').includes(unknown));
  return start && key ? `${start}; ${EQUIVALENTS[key] ?? ''}` : complaint;
}
