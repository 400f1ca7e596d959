/** Which folder of `src/` may import what. `npm run lint` checks it, and CONTRIBUTING.md gives the reasons. */

import { posix } from "node:path";
import ts from "typescript";

/**
 * Besides its own files, a folder may import the ones listed here, by their path in `src/`.
 * `http/*` is the files in that folder, and `http/**` includes its subfolders.
 */
const MAY_IMPORT: Record<string, readonly string[]> = {
  common: [],
  descriptor: ["common/*"],
  http: ["common/*"],
  zookeeper: ["common/*"],
  simulator: ["common/*"],
  fleet: [
    ...["memoize", "text", "units", "version"].map((name) => `common/${name}.js`),
    ...["drift", "json", "misspelt-fields", "constraint-pattern", "secrets", "app-spec", "types"].map(
      (name) => `descriptor/${name}.js`,
    ),
  ],
  git: ["common/*", "descriptor/*"],
  spark: ["common/*", "descriptor/*"],
  mesos: ["common/*", "http/*", "fleet/model/action.js", "fleet/model/cluster.js"],
  marathon: [
    "common/*",
    "http/*",
    "descriptor/json.js",
    "descriptor/types.js",
    "fleet/model/action.js",
    "fleet/model/cluster.js",
  ],
  state: ["common/*", "zookeeper/*", "fleet/model/state.js"],
  monitor: ["common/*", "fleet/model/report.js"],
  cleaner: ["common/*", "http/*", "mesos/*", "spark/*"],
  reconciler: ["common", "descriptor", "fleet", "git", "http", "marathon", "mesos", "spark", "state", "zookeeper"].map(
    (folder) => `${folder}/**`,
  ),
  settings: ["common/*", "descriptor/*", "fleet/model/policy.js", "http/*", "zookeeper/*", "cleaner/*"],
  demo: ["**"],
  cli: ["**"],
};

/** `fleet/` only decides, so it may use none of these. */
const PACKAGES_WITH_IO = /^(?:node:(?!crypto$)|pino$|undici$)/;

/** One message for each import that `file`, a path in `src/`, may not have. */
export function importProblems(file: string, source: string): string[] {
  const [folder = ""] = file.split("/");
  const allowed = MAY_IMPORT[folder];
  if (allowed === undefined) return [`src/${file}: ${folder} has no row in the table`];

  const isAllowed = (specifier: string) => {
    if (!specifier.startsWith(".")) return folder !== "fleet" || !PACKAGES_WITH_IO.test(specifier);
    const target = posix.join(posix.dirname(file), specifier);
    return [`${folder}/**`, ...allowed].some((pattern) => matches(pattern, target));
  };
  return ts
    .preProcessFile(source)
    .importedFiles.filter(({ fileName }) => !isAllowed(fileName))
    .map(({ fileName }) => `src/${file}: ${folder}/ may not import ${fileName}`);
}

function matches(pattern: string, target: string): boolean {
  if (pattern.endsWith("**")) return target.startsWith(pattern.slice(0, -2));
  return pattern === target || pattern === `${posix.dirname(target)}/*`;
}
