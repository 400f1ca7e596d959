/** The built command, run inside the cluster on a git repository of descriptors. */

import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { inject } from "vitest";
import { MINUTE } from "../../../src/common/units.js";
import type { AppDefinition } from "../../../src/descriptor/types.js";
import type { Report } from "../../../src/fleet/model/report.js";
import type { Outcome } from "../../support/cli.js";
import { replaceFiles } from "../../support/files.js";
import type { Cluster } from "./cluster.js";
import type { Process } from "./host.js";
import { listenerId, PORTS } from "./listener.js";
import { MESOS_URL } from "./servers.js";
import { until } from "./wait.js";

/** Keys of the config file. Each section is merged into the short settings below. */
export type Config = { rollout?: object; blacklist?: object; apps?: object; [key: string]: unknown };

export class Operator {
  readonly repository: string;
  readonly configFile: string;
  private readonly dir: string;

  constructor(
    private readonly cluster: Cluster,
    config: Config = {},
  ) {
    this.dir = mkdtempSync(join(cluster.network.dir, "operator-"));
    this.repository = join(this.dir, "repository");
    this.configFile = join(this.dir, "config.json");
    mkdirSync(join(this.repository, "apps"), { recursive: true });
    this.git("init", "--quiet");
    const listeners = Object.fromEntries(PORTS.map((port) => [listenerId(port), { survivesRestart: true }]));
    const settings = {
      mesos: MESOS_URL,
      marathon: cluster.marathon.url,
      git: this.repository,
      path: "apps",
      state: join(this.dir, "state"),
      interval: "2s",
      gitInterval: "2s",
      grace: "8s",
      timeout: "3m",
      ...config,
      rollout: { canary: "4s", deadline: "60s", ...config.rollout },
      blacklist: { timeout: "40s", ...config.blacklist },
      apps: { ...listeners, ...config.apps },
    };
    writeFileSync(this.configFile, JSON.stringify(settings));
  }

  /** Makes these the repository's only descriptors. Gives the commit's id. */
  commit(...apps: AppDefinition[]): string {
    return this.commitFiles(Object.fromEntries(apps.map((app) => [`${basename(app.id)}.json`, app])));
  }

  /** The same, by file name. A text is written as it is. */
  commitFiles(files: Record<string, string | AppDefinition>): string {
    replaceFiles(join(this.repository, "apps"), files);
    this.git("add", "--all");
    this.git("commit", "--quiet", "--allow-empty", "--message", "Change the fleets");
    return this.git("rev-parse", "HEAD");
  }

  /** Starts a command, such as `run`. It ends with the cluster at the latest. */
  start(...args: string[]): Process {
    const main = join(inject("buildDir"), "cli/main.js");
    const env = { SHUFFLE_OPERATOR_CONFIG: this.configFile, HOME: this.dir, TMPDIR: this.dir };
    const log = args[0] === "status" ? undefined : basename(this.dir);
    return this.cluster.host.start([process.execPath, main, ...args], { env, log });
  }

  run(...args: string[]): Promise<Outcome> {
    return this.start(...args).exited;
  }

  async status(...args: string[]): Promise<Report> {
    const { stdout, stderr } = await this.run("status", "--json", ...args);
    if (!stdout) throw new Error(stderr);
    return JSON.parse(stdout);
  }

  /** Polls `status` until its report passes `check`, and fails with the last one. */
  reports(what: string, check: (report: Report) => unknown, timeout = 5 * MINUTE): Promise<Report> {
    const passing = async () => {
      const report = await this.status();
      if (!check(report)) throw new Error(JSON.stringify(report, null, 1));
      return report;
    };
    return until(what, passing, { interval: 4000, timeout });
  }

  /** Waits for a daemon to finish its work on the last commit. */
  converged(): Promise<Report> {
    const head = this.git("rev-parse", "HEAD");
    return this.reports(
      "it has converged",
      ({ converged, revision }) => converged && head.startsWith(revision.applied),
    );
  }

  private git(...args: string[]): string {
    const identity = ["-c", "user.name=test", "-c", "user.email=test@cluster.test"];
    const env = { PATH: process.env.PATH, HOME: this.dir };
    return execFileSync("git", [...identity, ...args], { cwd: this.repository, env, encoding: "utf8" }).trim();
  }
}
