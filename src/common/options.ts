/** A misspelt option must not pass in silence, and must not stop a program that has always worked. */
export function warnOfUnknown(
  options: object,
  isKnown: (key: string) => boolean,
  warn: (text: string) => void,
): void {
  for (const key of Object.keys(options).filter((one) => !isKnown(one)))
    warn(`niftp has no option called ${key}, so it does nothing`);
}
