/** A machine of the test cluster: its own network, process, mount and hostname namespaces. */

import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import type { Outcome } from "../../support/cli.js";

/** Every host has its own. */
export const SPARK_LOCAL_DIR = "/var/lib/spark/local";

type Place = {
  readonly name: string;
  readonly address: string;
  /** The host's disk, which outlives a crash. */
  readonly dir: string;
  readonly hostsFile: string;
  readonly logDir: string;
};

export type Process = {
  readonly exited: Promise<Outcome>;
  stdout(): string;
  stderr(): string;
  /** Signals the program, and not its children. */
  signal(name: NodeJS.Signals): void;
  stop(signal?: NodeJS.Signals): Promise<Outcome>;
};

type StartOptions = {
  cwd?: string;
  env?: Record<string, string>;
  /** Names the log file that its output is added to. */
  log?: string;
};

/**
 * For a private mount namespace. Mesos 1.12's agent will not start where it sees cgroups of both versions, and the
 * POSIX launcher uses neither.
 */
export const HIDE_CGROUPS = "if mountpoint -q /sys/fs/cgroup; then umount --lazy /sys/fs/cgroup; fi";

/**
 * The host's first process. It reaps orphans until its input closes, and the kernel then ends everything on the host.
 * So nothing is left even if the test runner is killed. The overlay keeps the new directory off the real /var/lib.
 */
const INIT = `set -e
echo "$1" > /proc/sys/kernel/hostname
mount --bind "$2" /etc/hosts
mount -t tmpfs tmpfs overlay
mkdir overlay/upper overlay/work
mount -t overlay overlay -o "lowerdir=/var/lib,upperdir=$PWD/overlay/upper,workdir=$PWD/overlay/work" /var/lib
mkdir -p ${SPARK_LOCAL_DIR}
mount --bind local ${SPARK_LOCAL_DIR}
${HIDE_CGROUPS}
# A connection that was cut must not back off for longer than the master waits for an agent.
echo 5 > /proc/sys/net/ipv4/tcp_retries2
ip link set lo up
echo ready
read -r || true`;

/**
 * Listing sockets walks the kernel's whole table, which is slow for a sampler. From Linux 6.1, a throwaway network
 * namespace can give its children a small table of their own.
 */
const SMALL_TABLE = `{ echo 512 > /proc/sys/net/ipv4/tcp_child_ehash_entries; } 2> /dev/null; exec "$@"`;

const KEPT_OUTPUT = 4_000_000;

export class Host {
  private constructor(
    readonly place: Place,
    private readonly init: ChildProcess,
    private readonly ended: Promise<unknown>,
  ) {}

  static async boot(place: Place): Promise<Host> {
    for (const name of ["overlay", "local"]) mkdirSync(join(place.dir, name), { recursive: true });
    const namespaces = ["--net", "--uts", "--pid", "--mount-proc", "--kill-child"];
    const command = ["unshare", ...namespaces, "bash", "-c", INIT, "init", place.name, place.hostsFile];
    const init = spawn("unshare", ["--net", "sh", "-c", SMALL_TABLE, "sh", ...command], {
      cwd: place.dir,
      stdio: ["pipe", "pipe", "inherit"],
    });
    const ended = once(init, "exit");
    const booted = await Promise.race([once(init.stdout, "data").then(() => true), ended.then(() => false)]);
    if (!booted) throw new Error(`could not make the namespaces of ${place.name}`);
    return new Host(place, init, ended);
  }

  /** A process outside the host that is in its network. */
  get pid(): number {
    if (!this.isUp || this.init.pid === undefined) throw new Error(`${this.place.name} is off`);
    return this.init.pid;
  }

  get isUp(): boolean {
    return this.init.exitCode === null && this.init.signalCode === null;
  }

  /** Starts a program, which ends with the host at the latest. */
  start(command: readonly string[], { cwd = this.place.dir, env, log }: StartOptions = {}): Process {
    const namespaces = ["--net", "--uts", "--mount", `--pid=/proc/${this.pid}/ns/pid_for_children`];
    const entry = spawn("nsenter", [`--target=${this.pid}`, ...namespaces, "env", `--chdir=${cwd}`, ...command], {
      env: { PATH: process.env.PATH, LIBPROCESS_IP: this.place.address, ...env },
      stdio: ["ignore", "pipe", "pipe"],
    });
    const output = { stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"] as const) {
      entry[stream].setEncoding("utf8").on("data", (chunk: string) => {
        if (output[stream].length > 2 * KEPT_OUTPUT) output[stream] = output[stream].slice(-KEPT_OUTPUT);
        output[stream] += chunk;
        if (log) appendFileSync(join(this.place.logDir, `${log}.log`), chunk);
      });
    }
    const exited = once(entry, "close").then(([code]): Outcome => ({ code, ...output }));
    const signal = (name: NodeJS.Signals) => {
      if (entry.exitCode !== null || entry.signalCode !== null) return;
      const program = Number(readFileSync(`/proc/${entry.pid}/task/${entry.pid}/children`, "utf8"));
      if (program) process.kill(program, name);
      // nsenter stops when its child does, and would then never report its end.
      if (name !== "SIGSTOP") entry.kill(program ? "SIGCONT" : name);
    };
    const stop = (name: NodeJS.Signals = "SIGKILL") => {
      signal(name);
      return exited;
    };
    return { exited, signal, stop, stdout: () => output.stdout, stderr: () => output.stderr };
  }

  /** Runs a command to its end and gives its output. Rejects if it fails. */
  async run(...command: string[]): Promise<string> {
    const { code, stdout, stderr } = await this.start(command).exited;
    if (code !== 0) throw new Error(`${command.join(" ").slice(0, 300)} failed on ${this.place.name}: ${stderr}`);
    return stdout;
  }

  /** Runs `ip` on the host's network. It sees the test's own process ids. */
  async ip(command: string): Promise<void> {
    await promisify(execFile)("nsenter", [`--target=${this.pid}`, "--net", "ip", ...command.split(" ")]);
  }

  /** Asks the kernel, so that neither a cut cable nor the port guard hides the answer. */
  listeningPorts(): number[] {
    if (!this.isUp) return [];
    const sockets = ["tcp", "tcp6"].map((table) => readFileSync(`/proc/${this.pid}/net/${table}`, "utf8")).join("");
    return [...sockets.matchAll(/:(\w{4}) 0+:0000 0A /g)].map(([, port = ""]) => Number.parseInt(port, 16));
  }

  /** Kills every process on the host at once. */
  async powerOff(): Promise<void> {
    this.init.stdin?.destroy();
    await this.ended;
  }
}
