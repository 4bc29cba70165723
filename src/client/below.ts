/**
 * A path below another, as Q will read it. Q takes a leading `~/` for the home directory, so a real
 * directory called `~` needs `./` before it.
 */
export function below(top: string, name: string): string {
  const above = top === '~' ? './~' : top;
  if (name === '') return above;
  if (above === '' || above === '.') return /^~(\/|$)/.test(name) ? `./${name}` : name;
  return above.endsWith('/') ? above + name : `${above}/${name}`;
}
