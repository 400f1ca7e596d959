import { counted } from "../common/text.js";
import { type Document, parseDocument } from "./document.js";
import type { Problem } from "./findings.js";
import type { JsonPath } from "./json.js";
import { lintApp } from "./lint/app.js";
import { clashes } from "./lint/clashes.js";
import type { Finding, Revision } from "./types.js";
import { unpack } from "./unpack.js";

/** A file's content, or why there is none. */
export type SourceFile = { readonly file: string; readonly bytes: Uint8Array } | Finding;

export type ReadOptions = {
  /** Ids of UNIQUE apps that the configuration says are not fleets. */
  readonly notFleets: ReadonlySet<string>;
};

const MOST_FINDINGS_A_FILE = 100;

/** Reads and checks the files as one set. An app with an error of its own is left out of the descriptors. */
export function revisionOf(id: string, files: readonly SourceFile[], { notFleets }: ReadOptions): Revision {
  const read = files.map((file) => readFile(file, notFleets));
  const entries = read.flatMap(({ entries }) => entries);
  for (const [entry, problem] of clashes(entries, notFleets)) entry.report(problem);
  return {
    id,
    descriptors: entries.map(({ file, app }) => ({ file, app })),
    findings: read.flatMap(({ findings }) => forReading(findings)),
  };
}

/** Whether a file or directory of this name is looked at. */
export function isVisible(name: string): boolean {
  return !name.startsWith(".") && name !== "node_modules";
}

export function isJsonName(name: string): boolean {
  return /\.json$/i.test(name);
}

function readFile(source: SourceFile, notFleets: ReadonlySet<string>) {
  const { file } = source;
  const document: Document | Finding = "bytes" in source ? parseDocument(file, source.bytes) : source;
  if ("message" in document) return { entries: [], findings: [document] };

  const findings: Finding[] = [];
  const reporter =
    (base: JsonPath) =>
    ({ path, ...problem }: Problem) =>
      findings.push({ ...problem, file, ...document.locate([...base, ...path]) });
  const entries = unpack(file, document.value).flatMap((found) => {
    const problems = "app" in found ? lintApp(found.app, notFleets) : [{ ...found, path: [] }];
    const report = reporter(found.path);
    for (const problem of problems) report(problem);
    if (!("app" in found) || problems.some(isError)) return [];
    return [{ file, app: found.app, report, place: `${file}:${document.locate(found.path).line}` }];
  });
  return { entries, findings };
}

function isError({ severity }: Pick<Finding, "severity">): boolean {
  return severity === "error";
}

/** In the order of the file, one error to a place, and not too many; warnings are the first to go. */
function forReading(findings: readonly Finding[]): Finding[] {
  const placeOf = ({ line, column }: Finding) => `${line}:${column}`;
  const templates = new Map(
    findings.filter((each) => isError(each) && each.code === "template").map((each) => [placeOf(each), each]),
  );
  const distinct = findings.filter((each) => (templates.get(placeOf(each)) ?? each) === each);
  const ranked = [...distinct.filter(isError), ...distinct.filter((each) => !isError(each))];
  const shown = ranked.slice(0, MOST_FINDINGS_A_FILE).sort((a, b) => a.line - b.line || a.column - b.column);
  const firstHidden = ranked[MOST_FINDINGS_A_FILE];
  if (firstHidden === undefined) return shown;
  const message = `this file has ${counted(ranked.length - shown.length, "more finding")}; fix those above to see them`;
  return [...shown, { ...firstHidden, code: "limit", message }];
}
