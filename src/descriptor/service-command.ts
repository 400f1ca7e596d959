import { posix } from "node:path";
import { asObject, asObjects, asString, asStringMap, asStrings } from "./json.js";
import { expandWrappers, parseScript, type ShellCommand } from "./shell.js";
import type { JsonObject, ShuffleService } from "./types.js";

/** How a definition starts Spark's shuffle service. */
export type ServiceCommand = {
  readonly service: ShuffleService;
  readonly commands: readonly ShellCommand[];
  /** The command that starts the service. It is one of `commands`. */
  readonly start: ShellCommand;
  /** The words after the class or the start script. */
  readonly arguments: readonly string[];
  /** The service is started by one of Spark's `start-*.sh` scripts, and not by its class name. */
  readonly usesStartScript: boolean;
  /** `env`, with the command's own assignments. */
  readonly variables: ReadonlyMap<string, string>;
  /** The `spark.*` settings among the JVM's options. */
  readonly settings: ReadonlyMap<string, string>;
  /** The directory of the recovery database, as the agent sees it. */
  readonly databaseDir?: string;
  /** While `databaseDir` holds no database, Spark opens one that it finds in any of these directories. */
  readonly fallbackDatabaseDirs: readonly string[];
};

export const DEFAULT_SHUFFLE_PORT = 7337;
/** Limits the ports and directories, which are compared pairwise. No real service has nearly so many. */
const MAX_ITEMS = 256;
const SERVICE_PROGRAM =
  /(?:^|\/)start-(?:mesos-)?shuffle-service\.sh$|^org\.apache\.spark\.deploy\.(?:mesos\.Mesos)?ExternalShuffleService$/;
/** Programs that may name the service without starting it. */
const NON_LAUNCHING_PROGRAMS = "echo printf chmod chown grep pgrep pkill ls cp sed test [".split(" ");

/** Undefined if the app does not visibly start a shuffle service. `fixedPorts` are the host ports that it requires. */
export function parseServiceCommand(app: JsonObject, fixedPorts: readonly number[]): ServiceCommand | undefined {
  const cmd = asString(app.cmd);
  const args = asStrings(app.args);
  const env = asStringMap(app.env);
  if (![cmd ?? "", ...args, ...Object.values(env)].some((text) => /shuffle-?service/i.test(text))) return undefined;

  const variables = new Map([...listPortVariables(app, fixedPorts), ...Object.entries(env)]);
  const outer = cmd === undefined ? [{ words: args, background: false }] : parseScript(cmd, variables);
  const commands = expandWrappers(outer, variables);
  const start = commands.find(
    ({ words }) => !NON_LAUNCHING_PROGRAMS.includes(words[0] ?? "") && words.some(isServiceProgram),
  );
  const program = start?.words.find(isServiceProgram);
  if (start === undefined || program === undefined) return undefined;

  const position = start.words.indexOf(program);
  const settings = parseSparkOptions(variables, start.words.slice(0, position));
  const kind = /mesos/i.test(posix.basename(program)) ? "mesos" : "plain";
  const dirs = (settings.get("spark.local.dir") ?? "").split(",", MAX_ITEMS).filter(Boolean).map(normaliseDir);
  const [firstDir] = dirs;
  const databaseDir = firstDir && usesRecoveryDatabase(kind, settings, start) ? toHostPath(firstDir, app) : undefined;
  const fallbacks = databaseDir === undefined || createsDatabase(commands, firstDir) ? [] : dirs.slice(1);
  // With SPARK_CONF_DIR, a file that cannot be seen here may set the port, so the app's own port is the best guess.
  const fallbackPort = (variables.has("SPARK_CONF_DIR") && fixedPorts[0]) || DEFAULT_SHUFFLE_PORT;
  return {
    service: {
      kind,
      port: Number.parseInt(settings.get("spark.shuffle.service.port") ?? "", 10) || fallbackPort,
      localDirs: dirs.filter((dir) => !dirs.some((other) => dir.startsWith(`${other}/`))),
      survivesRestart: databaseDir !== undefined,
    },
    commands,
    start,
    arguments: start.words.slice(position + 1),
    usesStartScript: program.endsWith(".sh"),
    variables,
    settings,
    databaseDir,
    fallbackDatabaseDirs: fallbacks.flatMap((dir) => toHostPath(dir, app) ?? []),
  };
}

/** Only the plain class of Spark 3 and later has a recovery database. It is on by default. */
function usesRecoveryDatabase(
  kind: ShuffleService["kind"],
  settings: ServiceCommand["settings"],
  start: ShellCommand,
): boolean {
  const isDisabled = settings.get("spark.shuffle.service.db.enabled")?.toLowerCase() === "false";
  const isBeforeSpark3 = start.words.some((word) => /spark-[12]\.\d/.test(word));
  return kind === "plain" && !isDisabled && !isBeforeSpark3;
}

function createsDatabase(commands: readonly ShellCommand[], dir: string | undefined): boolean {
  const isDatabase = (word: string) => normaliseDir(word).startsWith(`${dir}/registeredExecutors.`);
  return commands.some(({ words }) => words.includes("mkdir") && words.some(isDatabase));
}

function isServiceProgram(word: string): boolean {
  return SERVICE_PROGRAM.test(word);
}

/** The `PORT*` variables that Marathon sets for a task. */
function listPortVariables(app: JsonObject, fixedPorts: readonly number[]): [string, string][] {
  const definitions = asObjects(app.portDefinitions);
  return fixedPorts.slice(0, MAX_ITEMS).flatMap((port, index) => {
    const declared = definitions.findIndex((definition) => definition.port === port);
    const position = declared < 0 ? index : declared;
    const name = asString(definitions[declared]?.name)?.toUpperCase();
    const names = [`PORT${position}`, `PORT_${port}`, name && `PORT_${name}`, position === 0 && "PORT"];
    return names.flatMap((each): [string, string][] => (each ? [[each, String(port)]] : []));
  });
}

/** The `spark.*` settings among the options of the service's JVM. `words` are those of its command line. */
export function parseSparkOptions(
  variables: ReadonlyMap<string, string>,
  words: readonly string[] = [],
): Map<string, string> {
  const inherited = ["SPARK_DAEMON_JAVA_OPTS", "SPARK_SHUFFLE_OPTS"].map((name) => variables.get(name) ?? "");
  const javaOptions = [...inherited, ...words].join(" ");
  const options = javaOptions.replace(/["']/g, "").matchAll(/(?<!\S)-D(spark\.[^\s=]+)=(\S*)/g);
  return new Map([...options].map(([, key = "", value = ""]) => [key, value]));
}

function normaliseDir(dir: string): string {
  return posix.normalize(dir).replace(/(?<=.)\/$/, "");
}

/** Maps a directory in the task to its path on the agent. Undefined if the directory is deleted with the task. */
function toHostPath(dir: string, app: JsonObject): string | undefined {
  if (!dir.startsWith("/") || dir.startsWith("/mnt/mesos/sandbox") || dir.includes("MESOS_TASK_ID")) return undefined;
  const container = asObject(app.container);
  const mounts = asObjects(container.volumes)
    .map((volume) => ({
      containerDir: normaliseDir(asString(volume.containerPath) ?? ""),
      hostDir: asString(volume.hostPath) ?? "",
    }))
    .filter(({ containerDir }) => `${dir}/`.startsWith(`${containerDir}/`));
  const [mount] = mounts.sort((a, b) => b.containerDir.length - a.containerDir.length);
  if (mount === undefined) return container.docker ? undefined : dir;
  return mount.hostDir.startsWith("/")
    ? normaliseDir(posix.join(mount.hostDir, dir.slice(mount.containerDir.length)))
    : undefined;
}
