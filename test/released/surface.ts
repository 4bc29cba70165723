/** The library's exports and their types, as one line for each fact that a program can rely on. */
import { join } from 'node:path';
import ts from 'typescript';

export function librarySurface(root: string) {
  const entry = join(root, 'dist/src/index.d.ts');
  const program = ts.createProgram([entry], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ['node'],
  });
  const checker = program.getTypeChecker();
  const exported = checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)!)!)
    .map((alias) => ({ name: alias.name, symbol: checker.getAliasedSymbol(alias) }));
  const declared = exported
    .filter(({ symbol }) => symbol.flags & ts.SymbolFlags.Type)
    .map(({ name, symbol }) => ({ name, type: checker.getDeclaredTypeOfSymbol(symbol) }));
  const lines = new Set<string>();

  const isOurs = (symbol?: ts.Symbol) =>
    symbol?.declarations?.some((one) => !one.getSourceFile().fileName.includes('node_modules'));

  function describe(path: string, type: ts.Type, isTop = false): void {
    const known = isTop ? undefined : declared.find((one) => one.type === type);
    if (known) return void lines.add(`${path}: ${known.name}`);
    if (type.isUnion()) return describeUnion(path, type);
    if (type.isIntersection() || isOurs(type.symbol) || type.aliasSymbol?.name === 'Omit')
      return describeMembers(path, type);
    if (['Partial', 'Pick'].includes(type.aliasSymbol?.name ?? ''))
      return describeMembers(path, type);
    const name = type.aliasSymbol?.name ?? type.symbol?.name ?? checker.typeToString(type);
    if (!['Array', 'Promise', 'Record'].includes(name)) return void lines.add(`${path}: ${name}`);
    const inner = type.aliasTypeArguments ?? checker.getTypeArguments(type as ts.TypeReference);
    describe(`${path}<${name}>`, inner.at(-1)!);
  }

  function describeUnion(path: string, { types }: ts.UnionType) {
    for (const member of types) {
      const tag = member.getProperty('type') ?? member.getProperty('kind');
      const tagType = tag && checker.getTypeOfSymbol(tag);
      describe(tagType?.isStringLiteral() ? `${path}{${tagType.value}}` : path, member);
    }
  }

  function describeMembers(path: string, type: ts.Type) {
    for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      signature.parameters.forEach((parameter, index) => {
        const declaration = parameter.valueDeclaration as ts.ParameterDeclaration;
        const mark = checker.isOptionalParameter(declaration) ? '?' : '';
        describe(`${path}(${index}${mark})`, checker.getTypeOfSymbol(parameter));
      });
      describe(`${path}()`, signature.getReturnType());
    }
    for (const member of type.getProperties().filter(isOurs)) {
      if (member.name.includes('#')) continue;
      const mark = member.flags & ts.SymbolFlags.Optional ? '?' : '';
      describe(`${path}.${member.name}${mark}`, checker.getTypeOfSymbol(member));
    }
  }

  for (const { name, type } of declared) describe(name, type, true);
  for (const { name, symbol } of exported) {
    if (symbol.flags & ts.SymbolFlags.Value) describe(name, checker.getTypeOfSymbol(symbol));
  }
  return [...lines].sort();
}
