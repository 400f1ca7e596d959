import { existsSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { UsageError } from "../common/errors.js";
import type { Version } from "../common/version.js";
import { formatDiagnostic } from "../descriptor/diagnostics.js";
import { mayBeShuffleService, shufflePortOf } from "../fleet/apps/kinds.js";
import { readSmallBytes } from "../settings/small-file.js";
import { type AgentSetup, explainUnrecognisedFleet } from "../spark/conf/agent-setup.js";
import { checkSparkConf } from "../spark/conf/check.js";
import { chooseService } from "../spark/conf/choose-fleet.js";
import { DEFAULT_SPARK_VERSION } from "../spark/conf/keys.js";
import { readAgentSetup } from "../spark/conf/read-agent-setup.js";
import { formatConfSections, recommendSettings } from "../spark/conf/recommend.js";
import { sourceOf } from "./connect.js";
import { EXIT, printJson, printLines } from "./output.js";
import { diagnosticLine, tallyOf, verdictOn } from "./print-diagnostics.js";
import { addSettingFlags, type Settings, settingsOf } from "./settings.js";
import { shutdownSignal } from "./shutdown.js";

type Options = { check?: string; strict?: boolean; fleet?: string; addon?: string; sparkVersion?: Version };

const MAX_DIAGNOSTICS_SHOWN = 200;

const EXAMPLES = `
Examples:
  shuffle-operator spark-conf --spark-version 3.5 >> $SPARK_HOME/conf/spark-defaults.conf
  shuffle-operator spark-conf --check $SPARK_HOME/conf/spark-defaults.conf`;

export function sparkConfCommand(): Command {
  const printOnly = (flag: string, help: string) => new Option(flag, help).conflicts("check");
  const command = new Command("spark-conf")
    .description("print the Spark settings that match a fleet, or check a spark-defaults.conf")
    .option("--check <file>", "check this file instead of printing settings")
    .option("--strict", "with --check, fail on warnings too")
    .option("--spark-version <version>", "the applications' Spark (default: the fleet's, or else 3.5)", parseVersion)
    .addOption(printOnly("--fleet <id>", "the fleet to use, where there are several"))
    .addOption(printOnly("--addon <jar>", "switch the add-on on, with its jar at this path on drivers' hosts"))
    .addHelpText("after", EXAMPLES)
    .action(async (options: Options) => {
      if (options.strict && options.check === undefined) throw new UsageError("--strict needs --check FILE");
      const settings = await settingsOf(command);
      const site = await readSite(settings);
      if (options.check === undefined) print(options, site, settings);
      else await check(options.check, options, site, settings);
    });
  return addSettingFlags(command, ["descriptors", "git"]);
}

function parseVersion(text: string): Version {
  const [, major, minor = "", patch = "0"] = /^v?([2-9])\.(\d{1,2})(?:\.(\d{1,3})[\w.-]*)?$/.exec(text.trim()) ?? [];
  if (!major) throw new InvalidArgumentError("Give a release of Spark 2 or later, such as 2.4 or 3.5.1.");
  return { major: Number(major), minor: Number(minor), patch: Number(patch) };
}

/** Undefined if no descriptors were asked for and the default directory is not there. */
async function readSite(settings: Settings): Promise<AgentSetup | undefined> {
  const named = settings.git !== undefined || settings.origins.has("descriptors");
  if (!named && !existsSync(settings.descriptors)) return undefined;
  const source = sourceOf(settings);
  try {
    const { descriptors, diagnostics } = await source.read(shutdownSignal());
    const fault = diagnostics.find(({ severity }) => severity === "error");
    if (fault)
      throw new UsageError(`fix the descriptors first; "check" lists their errors\n${formatDiagnostic(fault)}`);
    if (descriptors.length === 0) return undefined;
    return readAgentSetup(
      descriptors.map(({ app }) => app),
      {
        shufflePort: (app) => shufflePortOf(app.id, app, settings.policy),
        mayBeService: (app) => mayBeShuffleService(app, settings.policy),
      },
    );
  } finally {
    await source.close();
  }
}

function print(options: Options, site: AgentSetup | undefined, { json }: Settings): void {
  const service = chooseService(site, options.fleet);
  const version = options.sparkVersion ?? service?.version ?? DEFAULT_SPARK_VERSION;
  if (version.major > 3)
    throw new UsageError("Spark 4 and later do not run on Mesos; give --spark-version 3.5 or less");
  const sections = recommendSettings({
    version,
    service,
    cleanerRoots: site?.cleanerRoots ?? [],
    addOnJar: options.addon,
  });
  const skipped = site?.unrecognisedFleets.map(({ id }) => id) ?? [];
  if (json) {
    const settings = sections.flatMap((section) => (section.example ? [] : Object.entries(section.settings)));
    printJson({
      sparkVersion: release(version),
      fleet: service?.id,
      unrecognisedFleets: skipped.length > 0 ? skipped : undefined,
      settings: Object.fromEntries(settings),
    });
  } else {
    // The blank line ends the last line of a file that this is appended to.
    printLines([
      "",
      `# For Spark ${release(version)}, from shuffle-operator spark-conf.`,
      ...skipped.map((id) => `# A fleet was left out, since ${explainUnrecognisedFleet(id)}.`),
      "",
      ...formatConfSections(sections),
    ]);
  }
}

async function check(file: string, options: Options, site: AgentSetup | undefined, { json }: Settings): Promise<void> {
  // Undecoded, because a byte-order mark changes what Spark reads.
  const bytes = await readSmallBytes(file, file);
  const {
    version,
    manager,
    diagnostics: findings,
  } = checkSparkConf(file, bytes, { setup: site, version: options.sparkVersion });
  const verdict = verdictOn(findings, options.strict === true);
  process.exitCode = verdict.ok ? EXIT.done : EXIT.usage;

  const sparkVersion = release(version);
  if (json) return printJson({ ...verdict, sparkVersion, manager, hasDescriptors: !!site, findings });
  const shown = findings.slice(0, MAX_DIAGNOSTICS_SHOWN);
  printLines([
    ...shown.map(diagnosticLine),
    ...(findings.length > shown.length ? [`and ${findings.length - shown.length} more; --json lists all`] : []),
    `${file}: ${tallyOf(verdict)} for Spark ${sparkVersion} (${manager})`,
    ...(site || manager !== "mesos"
      ? []
      : ["With no descriptors, the port and directories were not compared with a fleet."]),
  ]);
}

function release({ major, minor }: Version): string {
  return `${major}.${minor}`;
}
