/**
 * rsync's patterns, so that the promises can say what a command left out. Every round also runs
 * rsync itself, which would show a mistake here.
 */
const WILDCARDS = { '**': '.*', '*': '[^/]*', '?': '[^/]', '.': '\\.', '{': '\\{', '}': '\\}' };

function ruleFor(line) {
  const pattern = line.replace(/^[+-] /, '');
  const body = pattern
    .replace(/^\/|\/$/g, '')
    .replace(/\*{2,}|[*?.{}]/g, (wildcard) => WILDCARDS[wildcard.slice(0, 2)]);
  const start = pattern.startsWith('/') ? '^/' : pattern.startsWith('**') ? '' : '/';
  const matcher = new RegExp(`${start}${body}$`);
  return {
    excludes: !line.startsWith('+ '),
    matches(name, isDirectory) {
      if (pattern.endsWith('/') && !isDirectory) return false;
      return matcher.test(isDirectory && pattern.endsWith('/***') ? `/${name}/` : `/${name}`);
    },
  };
}

/** Gives a function that tests one name, whatever becomes of the directories above it. */
export function exclusionFor(patterns) {
  const rules = patterns.map(ruleFor);
  return (name, isDirectory) =>
    name !== '' && Boolean(rules.find((rule) => rule.matches(name, isDirectory))?.excludes);
}
