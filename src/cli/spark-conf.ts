import { existsSync } from "node:fs";
import { Command, InvalidArgumentError, Option } from "commander";
import { UsageError } from "../common/errors.js";
import type { Version } from "../common/version.js";
import { formatDiagnostic } from "../descriptor/diagnostics.js";
import { mayBeShuffleService, shufflePortOf } from "../fleet/apps/kinds.js";
import { readSmallBytes } from "../settings/small-file.js";
import { type AgentSetup, explainUnrecognisedFleet } from "../spark/conf/agent-setup.js";
import { checkSparkConf } from "../spark/conf/check.js";
import { chooseFleet } from "../spark/conf/choose-fleet.js";
import { DEFAULT_SPARK_VERSION } from "../spark/conf/keys.js";
import { readAgentSetup } from "../spark/conf/read-agent-setup.js";
import { formatConfSections, recommendSettings } from "../spark/conf/recommend.js";
import { openSource } from "./connect.js";
import { EXIT_CODE, printJson, printLines } from "./output.js";
import { colouriseDiagnostic, formatDiagnosticCounts, summariseDiagnostics } from "./print-diagnostics.js";
import { addSettingFlags, loadSettings, type Settings } from "./settings.js";
import { createShutdownSignal } from "./shutdown.js";

type SparkConfFlags = { check?: string; strict?: boolean; fleet?: string; addon?: string; sparkVersion?: Version };

const MAX_DIAGNOSTICS_SHOWN = 200;

const EXAMPLES = `
Examples:
  shuffle-operator spark-conf --spark-version 3.5 >> $SPARK_HOME/conf/spark-defaults.conf
  shuffle-operator spark-conf --check $SPARK_HOME/conf/spark-defaults.conf`;

export function createSparkConfCommand(): Command {
  const printOnly = (flag: string, help: string) => new Option(flag, help).conflicts("check");
  const command = new Command("spark-conf")
    .description("print the Spark settings that match a fleet, or check a spark-defaults.conf")
    .option("--check <file>", "check this file instead of printing settings")
    .option("--strict", "with --check, fail on warnings too")
    .option(
      "--spark-version <version>",
      "the applications' Spark version (default: the fleet's, or else 3.5)",
      parseVersion,
    )
    .addOption(printOnly("--fleet <id>", "the fleet to use, where there are several"))
    .addOption(printOnly("--addon <jar>", "enable the add-on, with its jar at this path on drivers' hosts"))
    .addHelpText("after", EXAMPLES)
    .action(async (flags: SparkConfFlags) => {
      if (flags.strict && flags.check === undefined) throw new UsageError("--strict needs --check FILE");
      const settings = await loadSettings(command);
      const setup = await loadAgentSetup(settings);
      if (flags.check === undefined) printSettings(flags, setup, settings);
      else await checkFile(flags.check, flags, setup, settings);
    });
  return addSettingFlags(command, ["descriptors", "git"]);
}

function parseVersion(text: string): Version {
  const [, major, minor = "", patch = "0"] = /^v?([2-9])\.(\d{1,2})(?:\.(\d{1,3})[\w.-]*)?$/.exec(text.trim()) ?? [];
  if (!major) throw new InvalidArgumentError("Give a release of Spark 2 or later, such as 2.4 or 3.5.1.");
  return { major: Number(major), minor: Number(minor), patch: Number(patch) };
}

/** Undefined if no descriptors were asked for and the default directory is not there. */
async function loadAgentSetup(settings: Settings): Promise<AgentSetup | undefined> {
  const isSourceGiven = settings.git !== undefined || settings.origins.has("descriptors");
  if (!isSourceGiven && !existsSync(settings.descriptors)) return undefined;
  const source = openSource(settings);
  try {
    const { descriptors, diagnostics } = await source.read(createShutdownSignal());
    const firstError = diagnostics.find(({ severity }) => severity === "error");
    if (firstError)
      throw new UsageError(`fix the descriptors first; "check" lists their errors\n${formatDiagnostic(firstError)}`);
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

function printSettings(flags: SparkConfFlags, setup: AgentSetup | undefined, { json }: Settings): void {
  const service = chooseFleet(setup, flags.fleet);
  const version = flags.sparkVersion ?? service?.version ?? DEFAULT_SPARK_VERSION;
  if (version.major > 3)
    throw new UsageError("Spark 4 and later do not run on Mesos; give --spark-version 3.5 or less");
  const sections = recommendSettings({
    version,
    service,
    cleanerRoots: setup?.cleanerRoots ?? [],
    addOnJar: flags.addon,
  });
  const skipped = setup?.unrecognisedFleets.map(({ id }) => id) ?? [];
  if (json) {
    const settings = sections.flatMap((section) => (section.example ? [] : Object.entries(section.settings)));
    printJson({
      sparkVersion: formatVersion(version),
      fleet: service?.id,
      unrecognisedFleets: skipped.length > 0 ? skipped : undefined,
      settings: Object.fromEntries(settings),
    });
  } else {
    // The blank line ends the last line of a file that this is appended to.
    printLines([
      "",
      `# For Spark ${formatVersion(version)}, from shuffle-operator spark-conf.`,
      ...skipped.map((id) => `# A fleet was left out, since ${explainUnrecognisedFleet(id)}.`),
      "",
      ...formatConfSections(sections),
    ]);
  }
}

async function checkFile(
  file: string,
  flags: SparkConfFlags,
  setup: AgentSetup | undefined,
  { json }: Settings,
): Promise<void> {
  // The file is passed on as bytes, because a byte-order mark changes what Spark reads.
  const bytes = await readSmallBytes(file, file);
  const { version, manager, diagnostics } = checkSparkConf(file, bytes, { setup, version: flags.sparkVersion });
  const summary = summariseDiagnostics(diagnostics, flags.strict === true);
  process.exitCode = summary.ok ? EXIT_CODE.done : EXIT_CODE.usage;

  const sparkVersion = formatVersion(version);
  if (json) return printJson({ ...summary, sparkVersion, manager, hasDescriptors: !!setup, findings: diagnostics });
  const shown = diagnostics.slice(0, MAX_DIAGNOSTICS_SHOWN);
  printLines([
    ...shown.map(colouriseDiagnostic),
    ...(diagnostics.length > shown.length ? [`and ${diagnostics.length - shown.length} more; --json lists all`] : []),
    `${file}: ${formatDiagnosticCounts(summary)} for Spark ${sparkVersion} (${manager})`,
    ...(setup || manager !== "mesos"
      ? []
      : ["With no descriptors, the port and directories were not compared with a fleet."]),
  ]);
}

function formatVersion({ major, minor }: Version): string {
  return `${major}.${minor}`;
}
