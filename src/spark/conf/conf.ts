import type { Version } from "../../common/version.js";
import { startOfFile } from "../../descriptor/diagnostics.js";
import type { SourceLocation } from "../../descriptor/types.js";
import { isReadBy, KEYS, type KeyName, keyIn } from "./keys.js";
import type { Property } from "./properties.js";

export type Manager = "mesos" | "yarn" | "kubernetes" | "standalone" | "local";

const MASTERS: readonly [RegExp, Manager][] = [
  [/^mesos:/, "mesos"],
  [/^yarn/, "yarn"],
  [/^k8s:/, "kubernetes"],
  [/^spark:|^local-cluster/, "standalone"],
  [/^local/, "local"],
];

/** `spark.master` is often given on the command line. Then these prefixes are the best sign of the cluster manager. */
const HINTS: readonly [prefix: string, Manager][] = [
  ["spark.mesos.", "mesos"],
  ["spark.yarn.", "yarn"],
  ["spark.kubernetes.", "kubernetes"],
  ["spark.worker.", "standalone"],
  ["spark.deploy.recoveryDirectory", "standalone"],
];

/** A reference that Spark substitutes. It leaves any other `${name}` as it is written. */
const REFERENCE = /\$\{((?:spark\.|env:|system:)[^\s${}]+)\}/;
/** Stops the substitution when a setting refers to itself. */
const MAX_REFERENCES = 20;

/** A file's settings as one version of Spark sees them. */
export class Conf {
  readonly manager: Manager;
  private readonly lastByKey: ReadonlyMap<string, Property>;

  constructor(
    readonly file: string,
    readonly properties: readonly Property[],
    readonly version: Version,
  ) {
    this.lastByKey = new Map(properties.map((property) => [property.key, property]));
    const master = this.text("spark.master") ?? "";
    const named = MASTERS.find(([url]) => url.test(master));
    this.manager = (named ?? HINTS.find(([prefix]) => this.firstUnder(prefix)))?.[1] ?? "mesos";
  }

  /** The line that takes effect: the last one with this key, provided that this version of Spark reads the key. */
  entry(key: string): Property | undefined {
    return isReadBy(this.version, key) ? this.lastByKey.get(key) : undefined;
  }

  /** The location of the first of `keys` that is set, or else the start of the file. */
  locate(...keys: readonly string[]): SourceLocation {
    const property = keys.map((key) => this.entry(key)).find(Boolean);
    return property ? this.locateProperty(property) : startOfFile(this.file);
  }

  locateProperty({ line, column }: Property): SourceLocation {
    return { file: this.file, line, column };
  }

  /** Given a setting's names, newest first, returns the first that is set. If none is set, returns the last. */
  firstSet(newest: KeyName, ...older: readonly KeyName[]): KeyName {
    return [newest, ...older].find((key) => this.entry(key)) ?? older.at(-1) ?? newest;
  }

  firstUnder(prefix: string): Property | undefined {
    return this.properties.find(({ key }) => key.startsWith(prefix));
  }

  /**
   * Substitutes references to other settings. Undefined if the key is unset, or its value is known only at run time.
   */
  text(key: string): string | undefined {
    let text = this.entry(key)?.value;
    if (text !== undefined && KEYS.get(key)?.literal) return javaTrim(text);
    for (let filled = 0; text !== undefined && filled <= MAX_REFERENCES; filled++) {
      const [reference, name = ""] = REFERENCE.exec(text) ?? [];
      if (reference === undefined) return javaTrim(text);
      const value = this.lastByKey.get(name)?.value;
      text = value === undefined ? undefined : text.replace(reference, () => javaTrim(value));
    }
    return undefined;
  }

  list(key: KeyName): string[] {
    return (this.text(key) ?? "").split(",").map(javaTrim).filter(Boolean);
  }

  /** Returns `fallback` if the key is unset. A bad or unknown value gives NaN, so that every comparison is false. */
  number(key: KeyName, unset = Number.NaN): number {
    const value = this.entry(key) ? this.parsed(key) : unset;
    return typeof value === "number" ? value : Number.NaN;
  }

  /** A value that is bad or unknown is neither on nor off. */
  isOn(key: KeyName, unset = false): boolean {
    return this.entry(key) ? this.parsed(key) === true : unset;
  }

  isOff(key: KeyName, unset = false): boolean {
    return this.entry(key) ? this.parsed(key) === false : !unset;
  }

  /** Whether the value is known only at run time, as with `${env:NAME}`. */
  isUnknown(key: KeyName): boolean {
    return this.entry(key) !== undefined && this.text(key) === undefined;
  }

  private parsed(key: KeyName) {
    const text = this.text(key);
    return text === undefined ? undefined : keyIn(this.version, key)?.parse(text);
  }
}

/** Java leaves a no-break space in place, where JavaScript would trim it. */
function javaTrim(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && text.charAt(start) <= " ") start++;
  while (end > start && text.charAt(end - 1) <= " ") end--;
  return text.slice(start, end);
}
