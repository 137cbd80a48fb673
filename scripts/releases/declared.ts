// A build's public types, as the compiler resolves them. Only exported names appear, so files and inner types can move.
import { API, SignatureKind, SymbolFlags, type Type, TypeFlags } from "typescript/sync";
import { ANY_WORD, note, type Surface } from "./surface.ts";

/** Whether the library gives the value to a program, or takes it from one. */
type Way = "gives" | "takes";

/** These are known by name, with their first type argument. */
const BUILT_IN = ["Array", "ReadonlyArray", "Promise", "AsyncGenerator", "Uint8Array", "Buffer"];

export function noteDeclared(surface: Surface, declarations: string): void {
  const api = new API({ cwd: process.cwd() });
  try {
    const program = api.createProgram([declarations], { strict: true, types: ["node"] });
    const { checker } = program.getProject();
    const module = checker.getSymbolOfSourceFile(declarations);
    if (!module) throw new Error(`${declarations} cannot be read; build it first`);
    const exported = checker.getExportsOfModule(module).map((alias) => {
      const symbol = alias.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
      const isValue = Boolean(symbol.flags & SymbolFlags.Value);
      const type = isValue ? checker.getTypeOfSymbol(symbol) : checker.getDeclaredTypeOfSymbol(symbol);
      return { name: alias.name, isValue, type };
    });
    const given = new Set<string>();

    const kindOf = (way: Way, place: string, type: Type, above: Type[]): string => {
      if (type.isStringLiteralType()) return `'${type.value}'`;
      if (type.flags & TypeFlags.BooleanLike) return "boolean";
      if (type.isIntersectionType() && type.getTypes().some((part) => part.isSubstitutionType())) return ANY_WORD;
      if (!type.isObjectType() && !type.isIntersectionType()) return checker.typeToString(type);
      const named = way === "gives" && above.length > 1 && exported.find((each) => each.type.id === type.id);
      if (named) {
        given.add(named.name);
        return named.name;
      }
      const name = type.getSymbol()?.name ?? "";
      if (BUILT_IN.includes(name)) {
        const [inner] =
          type.isTypeReference() && name !== "Uint8Array" && name !== "Buffer" ? checker.getTypeArguments(type) : [];
        if (inner) walk(way, `${place}[]`, inner, above);
        return name;
      }
      const [signature] = checker.getSignaturesOfType(type, SignatureKind.Call);
      if (signature) {
        for (const [index, parameter] of signature.getParameters().entries())
          walk(way === "gives" ? "takes" : "gives", `${place}.(${index})`, checker.getTypeOfSymbol(parameter), above);
        note(surface, `takes ${place}`, "function");
        walk(way, `${place}.returns`, signature.getReturnType(), above);
        return "function";
      }
      for (const property of checker.getPropertiesOfType(type))
        walk(way, `${place}.${property.name}`, checker.getTypeOfSymbol(property), above);
      for (const { valueType } of checker.getIndexInfosOfType(type)) walk(way, `${place}.*`, valueType, above);
      return "object";
    };
    const membersOf = (type: Type): readonly Type[] => (type.isUnionType() ? type.getTypes() : [type]);
    const holdsItself = (type: Type): boolean =>
      membersOf(type).some((member) => member.isTypeReference() && checker.getTypeArguments(member)[0]?.id === type.id);
    /** A type that contains itself is noted as "Json". */
    const walk = (way: Way, place: string, type: Type, above: Type[]): void => {
      const endless = holdsItself(type) || above.some(({ id }) => id === type.id);
      const kinds = endless ? ["Json"] : membersOf(type).map((member) => kindOf(way, place, member, [...above, type]));
      note(surface, `${way} ${place}`, ...kinds);
    };

    // Functions come first: they show which of the types are given, and the rest are taken.
    for (const { name, type, isValue } of exported) if (isValue) walk("gives", name, type, []);
    for (const { name, type, isValue } of exported)
      if (!isValue) walk(given.has(name) ? "gives" : "takes", name, type, []);
  } finally {
    api.close();
  }
}
