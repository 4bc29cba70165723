/** Shell completion and the man page, made from the commands' own definitions. */
import { Argument, type Command, type Option } from 'commander';

interface Page {
  /** Such as `job submit`; empty for the program itself. */
  path: string;
  command: Command;
  below: Command[];
  options: Option[];
}

function pagesOf(command: Command, path = ''): Page[] {
  const below = command
    .createHelp()
    .visibleCommands(command)
    .filter((one) => one.name() !== 'help');
  // Those that --help-all shows have a heading.
  const options = command.options.filter((one) => !one.hidden || one.helpGroupHeading);
  return [
    { path, command, below, options },
    ...below.flatMap((one) => pagesOf(one, `${path} ${one.name()}`.trim())),
  ];
}

const flagsOf = ({ short, long }: Option): string[] =>
  [short, long].filter((flag) => flag !== undefined);
const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

function bash(pages: Page[]): string {
  // The longest path must be tried first.
  const cases = pages.toReversed().map(({ path, command, below, options }) => {
    const choices = options
      .filter(({ argChoices }) => argChoices)
      .map(
        (one) => `${flagsOf(one).join('|')}) words=${quoted(one.argChoices?.join(' ') ?? '')} ;;`,
      );
    const operands = [
      ...below.map((one) => one.name()),
      ...(command.registeredArguments[0]?.argChoices ?? []),
    ];
    return `    ${quoted(path && `${path} `)}*)
      words=${quoted(operands.join(' '))}
      [[ $word == -* ]] && words=${quoted([...options.flatMap(flagsOf), '--help'].join(' '))}
      case $previous in ${choices.join(' ')} esac ;;`;
  });
  return `_niftp() {
  local word=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} words
  case "\${COMP_WORDS[*]:1:COMP_CWORD-1} " in
${cases.join('\n')}
  esac
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _niftp niftp
`;
}

function zsh(pages: Page[]): string {
  const cases = pages.toReversed().map(({ path, below, options }) => {
    const specs = options.flatMap((one) => {
      const value = one.required
        ? `:value:${one.argChoices ? `(${one.argChoices.join(' ')})` : '_files'}`
        : '';
      return flagsOf(one).map((flag) =>
        quoted(`*${flag}[${one.description.replace(/[[\]:\\]/g, '\\$&')}]${value}`),
      );
    });
    const operand =
      below.length > 0
        ? `*:command:(${below.map((one) => one.name()).join(' ')})`
        : '*:file:_files';
    return `    ${quoted(path && `${path} `)}*) _arguments -s ${specs.join(' ')} ${quoted(operand)} ;;`;
  });
  return `#compdef niftp
_niftp() {
  case "\${words[2,CURRENT-1]} " in
${cases.join('\n')}
  esac
}
if [[ $funcstack[1] == _niftp ]]; then _niftp; else compdef _niftp niftp; fi
`;
}

function fish(pages: Page[]): string {
  const text = (words: string): string => `'${words.replace(/['\\]/g, '\\$&')}'`;
  const lines = pages.flatMap(({ path, below, options }) => {
    const within = path
      ? path
          .split(' ')
          .map((name) => `__fish_seen_subcommand_from ${name}`)
          .join('; and ')
      : '__fish_use_subcommand';
    const start = `complete -c niftp -n ${text(within)}`;
    return [
      ...below.map(
        (one) => `${start} -f -a ${one.name()} -d ${text(one.summary() || one.description())}`,
      ),
      ...options.map(({ short, long, required, argChoices, description }) =>
        [
          start,
          short && `-s ${short.slice(1)}`,
          long && `-l ${long.slice(2)}`,
          required && '-r',
          argChoices && `-f -a ${text(argChoices.join(' '))}`,
          `-d ${text(description)}`,
        ]
          .filter(Boolean)
          .join(' '),
      ),
    ];
  });
  return `${lines.join('\n')}\n`;
}

function manPage(pages: Page[], program: Command, notes: string): string {
  const roff = (text: string): string =>
    text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replace(/^[.']/gm, '\\&$&');
  const item = (term: string, meaning: string): string => `.TP\n.B ${roff(term)}\n${roff(meaning)}`;
  const optionItem = (one: Option): string =>
    item(one.flags, one.description + (one.argChoices ? `: ${one.argChoices.join(', ')}` : ''));
  const key = ({ flags, description }: Option): string => flags + description;
  const all = pages.flatMap(({ options }) => options);
  const isShared = (option: Option): boolean =>
    all.filter((one) => key(one) === key(option)).length > 4;
  const shared = [...new Map(all.filter(isShared).map((one) => [key(one), one])).values()];
  const sections = pages
    .slice(1)
    .flatMap(({ path, command, options }) => [
      `.SS ${roff(`niftp ${path} ${command.usage()}`)}`,
      roff(command.description()),
      ...command.registeredArguments
        .filter((one) => one.description)
        .map((one) => item(one.name(), one.description)),
      ...options.filter((one) => !isShared(one)).map(optionItem),
    ]);
  return [
    `.TH NIFTP 1 "" "niftp ${program.version() ?? ''}"`,
    '.SH NAME\nniftp \\- transfer files with the Blue Book protocol',
    '.SH SYNOPSIS\n.B niftp\nCOMMAND [options] ...',
    `.SH DESCRIPTION\n${roff(program.description())}\n.PP\n${roff(notes.trim())}`,
    '.SH COMMANDS',
    ...sections,
    '.SH OPTIONS OF THE COMMANDS THAT TAKE A URL',
    ...shared.map(optionItem),
    '',
  ].join('\n');
}

const SHELLS = { bash, zsh, fish };

export function addReference(program: Command, notes: string): void {
  program
    .command('completion')
    .summary('print a script for completion in a shell')
    .description('Print a script for completion, as in: source <(niftp completion bash)')
    .addArgument(new Argument('<shell>').choices(Object.keys(SHELLS)))
    .action(
      (shell: keyof typeof SHELLS) => void process.stdout.write(SHELLS[shell](pagesOf(program))),
    );
  program
    .command('man-page', { hidden: true })
    .action(() => void process.stdout.write(manPage(pagesOf(program), program, notes)));
}
