/** The names that Spark writes. The cleaner touches nothing else. */

const UUID = "[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}";

export const BLOCK_DIR = /^blockmgr-[\w-]+$/;
export const SUB_DIR = /^[0-9a-f]{2,4}$/;

/** A standalone worker nests block directories as `spark-UUID/executor-UUID/`. */
export const WORKER_DIR = new RegExp(`^spark-${UUID}$`);
export const WORKER_EXECUTOR_DIR = new RegExp(`^executor-${UUID}$`);

/**
 * `-Djava.io.tmpdir=ROOT/{{APP_ID}}/{{EXECUTOR_ID}}` nests block directories under a Mesos or standalone application
 * id.
 */
export const APP_ID = new RegExp(`^(?:${UUID}-\\d{4,}(?:-[\\w-]+)?|app-\\d{14}-\\d{4,})$`);
export const EXECUTOR_ID = new RegExp(`^(?:${UUID}[-_])?\\d+$`);

/** What follows `shuffle_S_M_0.` in the files of one map output. */
export const SUFFIXES = ["index", "data", "checksum.ADLER32", "checksum.CRC32", "checksum.CRC32C"];
/** Each suffix has a different length, so the length identifies it. */
const SUFFIX_LENGTHS = SUFFIXES.map(({ length }) => length);

const NUMBERS = "(?:0|[1-9]\\d{0,8})_(?:0|[1-9]\\d{0,14})";
const OUTPUT = `shuffle_${NUMBERS}_0\\.(?:${SUFFIXES.join("|").replaceAll(".", "\\.")})`;
export const OUTPUT_FILE = new RegExp(`^${OUTPUT}$`);

/** `suffix` is a position in `SUFFIXES`. */
export type OutputName = { readonly shuffleId: number; readonly mapId: number; readonly suffix: number };

const UNDERSCORE = "_".charCodeAt(0);
const ZERO = "0".charCodeAt(0);

/** This runs for every file, and capture groups would leave four more objects each time for the collector. */
export function parseOutputName(name: string): OutputName | undefined {
  if (!OUTPUT_FILE.test(name)) return undefined;
  let at = "shuffle_".length;
  let shuffleId = 0;
  let mapId = 0;
  for (; name.charCodeAt(at) !== UNDERSCORE; at++) shuffleId = shuffleId * 10 + name.charCodeAt(at) - ZERO;
  for (at++; name.charCodeAt(at) !== UNDERSCORE; at++) mapId = mapId * 10 + name.charCodeAt(at) - ZERO;
  return { shuffleId, mapId, suffix: SUFFIX_LENGTHS.indexOf(name.length - at - "_0.".length) };
}

const TEMP_FILE = new RegExp(`^(?:temp_(?:shuffle|local)_|${OUTPUT}\\.)${UUID}$`);
const CACHED_FILE = /^(?:rdd_\d+_\d+|broadcast_\d+(?:_piece\d+|_python)?|taskresult_\d+|input-\d+-\d+)$/;

export type FileKind = "index" | "data" | "checksum" | "temp" | "cached";

/** Classifies a file that is not part of a map output. Returns undefined if Spark did not write it. */
export function classifyStandaloneFile(name: string): FileKind | undefined {
  if (TEMP_FILE.test(name)) return "temp";
  return CACHED_FILE.test(name) ? "cached" : undefined;
}
