import { posix } from "node:path";
import { objectOf, objectsOf, textMapOf, textOf, textsOf } from "./json.js";
import { readScript, type ShellCommand, withWrapped } from "./shell.js";
import type { JsonObject, ShuffleService } from "./types.js";

/** How a definition starts Spark's shuffle service. */
export type Launch = {
  readonly service: ShuffleService;
  readonly commands: readonly ShellCommand[];
  /** The command that starts the service. It is one of `commands`. */
  readonly start: ShellCommand;
  /** The words after the class or the start script. */
  readonly arguments: readonly string[];
  /** The service is started by one of Spark's `start-*.sh` scripts, and not by its class name. */
  readonly throughScript: boolean;
  /** `env`, with the command's own assignments. */
  readonly variables: ReadonlyMap<string, string>;
  /** The `spark.*` settings among the JVM's options. */
  readonly settings: ReadonlyMap<string, string>;
  /** The directory of the recovery database, as the agent sees it. */
  readonly database?: string;
  /** While `databaseDir` holds no database, Spark opens one that it finds in any of these directories. */
  readonly databaseFallbacks: readonly string[];
};

const DEFAULT_PORT = 7337;
/** Limits the ports and directories, which are compared pairwise. No real service has nearly so many. */
const MAX_ITEMS = 256;
const SERVICE =
  /(?:^|\/)start-(?:mesos-)?shuffle-service\.sh$|^org\.apache\.spark\.deploy\.(?:mesos\.Mesos)?ExternalShuffleService$/;
/** Programs that may name the service without starting it. */
const BYSTANDERS = ["echo", "printf", "chmod", "chown", "grep", "pgrep", "pkill", "ls", "cp", "sed", "test", "["];

/** Undefined if the app does not visibly start a shuffle service. `fixedPorts` are the host ports that it requires. */
export function launchOf(app: JsonObject, fixedPorts: readonly number[]): Launch | undefined {
  const cmd = textOf(app.cmd);
  const args = textsOf(app.args);
  const env = textMapOf(app.env);
  if (![cmd ?? "", ...args, ...Object.values(env)].some((text) => /shuffle-?service/i.test(text))) return undefined;

  const variables = new Map([...portVariables(app, fixedPorts), ...Object.entries(env)]);
  const outer = cmd === undefined ? [{ words: args, background: false }] : readScript(cmd, variables);
  const commands = withWrapped(outer, variables);
  const start = commands.find(({ words }) => !BYSTANDERS.includes(words[0] ?? "") && words.some(namesService));
  const target = start?.words.find(namesService);
  if (start === undefined || target === undefined) return undefined;

  const position = start.words.indexOf(target);
  const settings = serviceSettings(variables, start.words.slice(0, position));
  const kind = /mesos/i.test(posix.basename(target)) ? "mesos" : "plain";
  const dirs = (settings.get("spark.local.dir") ?? "").split(",", MAX_ITEMS).filter(Boolean).map(tidy);
  const [firstDir] = dirs;
  const database = firstDir && usesRecoveryDatabase(kind, settings, start) ? onAgent(firstDir, app) : undefined;
  const fallbacks = database === undefined || createsDatabase(commands, firstDir) ? [] : dirs.slice(1);
  // With SPARK_CONF_DIR, a file that cannot be seen here may set the port, so the app's own port is the best guess.
  const unstatedPort = (variables.has("SPARK_CONF_DIR") && fixedPorts[0]) || DEFAULT_PORT;
  return {
    service: {
      kind,
      port: Number.parseInt(settings.get("spark.shuffle.service.port") ?? "", 10) || unstatedPort,
      localDirs: dirs.filter((dir) => !dirs.some((other) => dir.startsWith(`${other}/`))),
      survivesRestart: database !== undefined,
    },
    commands,
    start,
    arguments: start.words.slice(position + 1),
    throughScript: target.endsWith(".sh"),
    variables,
    settings,
    database,
    databaseFallbacks: fallbacks.flatMap((dir) => onAgent(dir, app) ?? []),
  };
}

/** Only the plain class of Spark 3 and later has a recovery database. It is on by default. */
function usesRecoveryDatabase(kind: ShuffleService["kind"], settings: Launch["settings"], start: ShellCommand): boolean {
  const isDisabled = settings.get("spark.shuffle.service.db.enabled")?.toLowerCase() === "false";
  const isBeforeSpark3 = start.words.some((word) => /spark-[12]\.\d/.test(word));
  return kind === "plain" && !isDisabled && !isBeforeSpark3;
}

function createsDatabase(commands: readonly ShellCommand[], dir: string | undefined): boolean {
  const isDatabase = (word: string) => tidy(word).startsWith(`${dir}/registeredExecutors.`);
  return commands.some(({ words }) => words.includes("mkdir") && words.some(isDatabase));
}

function namesService(word: string): boolean {
  return SERVICE.test(word);
}

/** The `PORT*` variables that Marathon sets for a task. */
function portVariables(app: JsonObject, fixedPorts: readonly number[]): [string, string][] {
  const definitions = objectsOf(app.portDefinitions);
  return fixedPorts.slice(0, MAX_ITEMS).flatMap((port, index) => {
    const declared = definitions.findIndex((definition) => definition.port === port);
    const position = declared < 0 ? index : declared;
    const name = textOf(definitions[declared]?.name)?.toUpperCase();
    const names = [`PORT${position}`, `PORT_${port}`, name && `PORT_${name}`, position === 0 && "PORT"];
    return names.flatMap((each): [string, string][] => (each ? [[each, String(port)]] : []));
  });
}

/** The `spark.*` settings among the options of the service's JVM. `words` are those of its command line. */
export function serviceSettings(
  variables: ReadonlyMap<string, string>,
  words: readonly string[] = [],
): Map<string, string> {
  const inherited = ["SPARK_DAEMON_JAVA_OPTS", "SPARK_SHUFFLE_OPTS"].map((name) => variables.get(name) ?? "");
  const javaOptions = [...inherited, ...words].join(" ");
  const options = javaOptions.replace(/["']/g, "").matchAll(/(?<!\S)-D(spark\.[^\s=]+)=(\S*)/g);
  return new Map([...options].map(([, key = "", value = ""]) => [key, value]));
}

function tidy(dir: string): string {
  return posix.normalize(dir).replace(/(?<=.)\/$/, "");
}

/** Maps a directory in the task to its path on the agent. Undefined if the directory is deleted with the task. */
function onAgent(dir: string, app: JsonObject): string | undefined {
  if (!dir.startsWith("/") || dir.startsWith("/mnt/mesos/sandbox") || dir.includes("MESOS_TASK_ID")) return undefined;
  const container = objectOf(app.container);
  const mounts = objectsOf(container.volumes)
    .map((volume) => ({ inside: tidy(textOf(volume.containerPath) ?? ""), outside: textOf(volume.hostPath) ?? "" }))
    .filter(({ inside }) => `${dir}/`.startsWith(`${inside}/`));
  const [mount] = mounts.sort((a, b) => b.inside.length - a.inside.length);
  if (mount === undefined) return container.docker ? undefined : dir;
  return mount.outside.startsWith("/") ? tidy(posix.join(mount.outside, dir.slice(mount.inside.length))) : undefined;
}
