import { pluralize } from "../common/text.js";
import { fileError } from "./diagnostics.js";
import { parseDocument } from "./document.js";
import { extractApps } from "./extract-apps.js";
import type { FilePatterns } from "./file-patterns.js";
import { LIMITS } from "./limits.js";
import { lintApp } from "./lint/app.js";
import { lintCleaners } from "./lint/cleaner.js";
import { type LocatedApp, lintConflicts } from "./lint/conflicts.js";
import type { DescriptorFile, Diagnostic, Revision } from "./types.js";

/** A file's content, or a diagnostic that says why the file was not read. */
export type SourceFile = { readonly file: string; readonly bytes: Uint8Array } | Diagnostic;

export type ReadOptions = {
  /** Ids of UNIQUE apps that the configuration says are not fleets. */
  readonly notFleets: ReadonlySet<string>;
  /** Ids of UNIQUE apps that the configuration says are fleets. */
  readonly fleets?: ReadonlySet<string>;
  readonly patterns?: FilePatterns;
};

const MAX_DIAGNOSTICS_PER_FILE = 100;

/** Reads and checks the files as one set. An app with an error of its own is left out of the descriptors. */
export function buildRevision(id: string, files: readonly SourceFile[], options: ReadOptions): Revision {
  const apps: LocatedApp[] = [];
  const diagnostics: Diagnostic[] = [];
  const descriptorFiles: DescriptorFile[] = [];
  for (const file of files) {
    const parsed = parseFile(file, options);
    if (apps.length + parsed.apps.length > LIMITS.apps) {
      const message = `with this file there are more than ${LIMITS.apps} apps; keep only the apps that the operator manages`;
      return rejectedRevision(id, fileError(file.file, "limit", message));
    }
    apps.push(...parsed.apps);
    diagnostics.push(...parsed.diagnostics);
    if (parsed.contents) descriptorFiles.push(parsed.contents);
  }
  return {
    id,
    descriptors: apps.map(({ file, app }) => ({ file, app })),
    diagnostics: [...diagnostics, ...lintConflicts(apps, options.notFleets), ...lintCleaners(apps)],
    inventory: { state: "commit", read: descriptorFiles, unread: [] },
  };
}

/** A revision with no descriptors, because of an error that rules out all of them. */
export function rejectedRevision(id: string, reason: Diagnostic): Revision {
  return { id, descriptors: [], diagnostics: [reason], inventory: { state: "commit", read: [], unread: [] } };
}

type ParsedFile = { apps: LocatedApp[]; diagnostics: Diagnostic[]; contents?: DescriptorFile };

function parseFile(source: SourceFile, options: ReadOptions): ParsedFile {
  const { file } = source;
  const document = "bytes" in source ? parseDocument(file, source.bytes) : source;
  if ("message" in document) return { apps: [], diagnostics: [document] };

  const apps: LocatedApp[] = [];
  const diagnostics: Diagnostic[] = [];
  const extracted = extractApps(file, document.value, document.locate);
  for (const item of extracted) {
    if ("message" in item) diagnostics.push(item);
    if (!("app" in item)) continue;
    const { app, at } = item;
    const appDiagnostics = lintApp(app, at, options);
    for (const diagnostic of appDiagnostics) diagnostics.push(diagnostic);
    if (appDiagnostics.some(isError)) continue;
    apps.push({ file, app, locations: { id: at("id"), ports: at("portDefinitions"), command: at("cmd") } });
  }
  const contents = {
    file,
    apps: extracted.flatMap((item) => ("app" in item ? { id: item.app.id, lists: item.lists } : [])),
    absentLists: extracted.flatMap((item) => ("absentList" in item ? item.absentList : [])),
  };
  return { apps, diagnostics: sortAndLimit(diagnostics), contents };
}

function isError({ severity }: Diagnostic): boolean {
  return severity === "error";
}

/**
 * Sorts a file's diagnostics by position and limits their number, dropping warnings before errors. A template
 * placeholder hides the other diagnostics at its position, since it is their cause.
 */
function sortAndLimit(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  const positionKey = ({ line, column }: Diagnostic) => `${line}:${column}`;
  const templates = new Map(
    diagnostics.filter((each) => isError(each) && each.code === "template").map((each) => [positionKey(each), each]),
  );
  const distinct = diagnostics.filter((each) => (templates.get(positionKey(each)) ?? each) === each);
  const ranked = [...distinct.filter(isError), ...distinct.filter((each) => !isError(each))];
  const shown = ranked.slice(0, MAX_DIAGNOSTICS_PER_FILE).sort((a, b) => a.line - b.line || a.column - b.column);
  const firstHidden = ranked[MAX_DIAGNOSTICS_PER_FILE];
  if (firstHidden === undefined) return shown;
  const message = `this file has ${pluralize(ranked.length - shown.length, "more finding")}; fix those above to see them`;
  return [...shown, { ...firstHidden, code: "limit", message }];
}
