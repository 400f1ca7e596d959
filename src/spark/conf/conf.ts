import type { Version } from "../../common/version.js";
import { startOfFile } from "../../descriptor/diagnostics.js";
import type { SourceLocation } from "../../descriptor/types.js";
import { findKeySpec, isReadBy, KNOWN_KEYS, type SparkKey } from "./keys.js";
import type { Property } from "./properties.js";

export type ClusterManager = "mesos" | "yarn" | "kubernetes" | "standalone" | "local";

const MASTER_URLS: readonly [RegExp, ClusterManager][] = [
  [/^mesos:/, "mesos"],
  [/^yarn/, "yarn"],
  [/^k8s:/, "kubernetes"],
  [/^spark:|^local-cluster/, "standalone"],
  [/^local/, "local"],
];

/** `spark.master` is often given on the command line. Then these prefixes are the best sign of the cluster manager. */
const MANAGER_PREFIXES: readonly [prefix: string, ClusterManager][] = [
  ["spark.mesos.", "mesos"],
  ["spark.yarn.", "yarn"],
  ["spark.kubernetes.", "kubernetes"],
  ["spark.worker.", "standalone"],
  ["spark.deploy.recoveryDirectory", "standalone"],
];

/** A reference that Spark substitutes. It leaves any other `${name}` as it is written. */
const REFERENCE = /\$\{((?:spark\.|env:|system:)[^\s${}]+)\}/;
/** Stops the substitution when a setting refers to itself. */
const MAX_SUBSTITUTIONS = 20;

/** A file's settings as one version of Spark sees them. */
export class SparkConf {
  readonly manager: ClusterManager;
  private readonly lastByKey: ReadonlyMap<string, Property>;

  constructor(
    readonly file: string,
    readonly properties: readonly Property[],
    readonly version: Version,
  ) {
    this.lastByKey = new Map(properties.map((property) => [property.key, property]));
    const master = this.text("spark.master") ?? "";
    const named = MASTER_URLS.find(([url]) => url.test(master));
    this.manager = (named ?? MANAGER_PREFIXES.find(([prefix]) => this.findByPrefix(prefix)))?.[1] ?? "mesos";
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
  effectiveKey(newest: SparkKey, ...older: readonly SparkKey[]): SparkKey {
    return [newest, ...older].find((key) => this.entry(key)) ?? older.at(-1) ?? newest;
  }

  findByPrefix(prefix: string): Property | undefined {
    return this.properties.find(({ key }) => key.startsWith(prefix));
  }

  /**
   * Substitutes references to other settings. Undefined if the key is unset, or its value is known only at run time.
   */
  text(key: string): string | undefined {
    let text = this.entry(key)?.value;
    if (text !== undefined && KNOWN_KEYS.get(key)?.literal) return javaTrim(text);
    for (let substitutions = 0; text !== undefined && substitutions <= MAX_SUBSTITUTIONS; substitutions++) {
      const [reference, name = ""] = REFERENCE.exec(text) ?? [];
      if (reference === undefined) return javaTrim(text);
      const value = this.lastByKey.get(name)?.value;
      text = value === undefined ? undefined : text.replace(reference, () => javaTrim(value));
    }
    return undefined;
  }

  list(key: SparkKey): string[] {
    return (this.text(key) ?? "").split(",").map(javaTrim).filter(Boolean);
  }

  /** Returns `fallback` if the key is unset. A bad or unknown value gives NaN, so that every comparison is false. */
  number(key: SparkKey, fallback = Number.NaN): number {
    const value = this.entry(key) ? this.parseValue(key) : fallback;
    return typeof value === "number" ? value : Number.NaN;
  }

  /** A value that is bad or unknown is neither on nor off. */
  isOn(key: SparkKey, fallback = false): boolean {
    return this.entry(key) ? this.parseValue(key) === true : fallback;
  }

  isOff(key: SparkKey, fallback = false): boolean {
    return this.entry(key) ? this.parseValue(key) === false : !fallback;
  }

  /** Whether the value is known only at run time, as with `${env:NAME}`. */
  isUnknown(key: SparkKey): boolean {
    return this.entry(key) !== undefined && this.text(key) === undefined;
  }

  private parseValue(key: SparkKey) {
    const text = this.text(key);
    return text === undefined ? undefined : findKeySpec(this.version, key)?.parse(text);
  }
}

/** Java leaves a no-break space in place, where JavaScript would trim it. */
function javaTrim(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && text.charAt(start) <= " ") start++;
  while (end > start && text.charAt(end - 1) <= " ") end--;
  return text.slice(start, end);
}
