import { Command } from "commander";
import { pluralize } from "../common/text.js";
import { readDescriptorFiles } from "../descriptor/directory.js";
import { parseDocument } from "../descriptor/document.js";
import { isOperatorConfig } from "../descriptor/extract-apps.js";
import { buildRevision, type SourceFile } from "../descriptor/revision.js";
import { findUnknownAppSettings } from "../settings/unknown-apps.js";
import { toReadOptions } from "./connect.js";
import { EXIT_CODE, printJson, printLines } from "./output.js";
import { colouriseDiagnostic, formatDiagnosticCounts, summariseDiagnostics } from "./print-diagnostics.js";
import { addSettingFlags, loadSettings } from "./settings.js";

const EXAMPLES = `
Examples:
  shuffle-operator check descriptors/
  shuffle-operator check --strict --config operator.json

The paths are checked as one set, so two descriptors with one id or one port are an error.
Exit codes: 0 passed; 2 an error or, with --strict, a warning.`;

export function createCheckCommand(): Command {
  const command = new Command("check")
    .description("validate descriptors and configuration, offline")
    .argument("[path...]", "descriptor files and directories (default: --descriptors)")
    .option("--strict", "fail on warnings too")
    .addHelpText("after", EXAMPLES)
    .action((paths: string[], { strict = false }: { strict?: boolean }) => check(command, paths, strict));
  return addSettingFlags(command, ["descriptors"]);
}

async function check(command: Command, paths: readonly string[], strict: boolean): Promise<void> {
  const namedFiles = await readDescriptorFiles(paths);
  // A pre-commit hook passes every changed JSON file, the configuration among them.
  const config = namedFiles.find((source) => paths.includes(source.file) && isConfig(source));
  if (config && command.getOptionValue("config") === undefined) {
    command.setOptionValueWithSource("config", config.file, "cli");
  }
  const settings = await loadSettings(command);
  const namesNoDescriptor = paths.every((path) => path === config?.file);
  const descriptorsAreInGit = namesNoDescriptor && settings.git !== undefined;
  const checksConfiguredDir = namesNoDescriptor && settings.git === undefined;
  const files = await readDescriptorFiles(checksConfiguredDir ? [settings.descriptors] : paths, settings);

  const descriptorFiles = files.filter((source) => source.file !== config?.file || source.file !== settings.config);
  const revision = buildRevision("", descriptorFiles, toReadOptions(settings));
  const diagnostics = [
    ...revision.diagnostics,
    ...(checksConfiguredDir ? findUnknownAppSettings(settings, revision) : []),
  ];
  const summary = summariseDiagnostics(diagnostics, strict);
  process.exitCode = summary.ok ? EXIT_CODE.done : EXIT_CODE.usage;

  if (settings.json) {
    const descriptors = revision.descriptors.map(({ file, app }) => ({ id: app.id, file }));
    return printJson({ ...summary, descriptors, findings: diagnostics });
  }
  const checked = `${pluralize(revision.descriptors.length, "app")} read from ${pluralize(descriptorFiles.length, "file")}`;
  const failsOnlyWithStrict = !summary.ok && summary.errors === 0;
  printLines([
    ...diagnostics.map(colouriseDiagnostic),
    ...(settings.config === undefined ? [] : [`${settings.config} is a valid configuration`]),
    descriptorsAreInGit
      ? "its descriptors are in git, and check stays offline; give the path of a checkout to check them"
      : `${checked}: ${formatDiagnosticCounts(summary)}${failsOnlyWithStrict ? ", which --strict does not allow" : ""}`,
  ]);
}

function isConfig(source: SourceFile): boolean {
  const document = "bytes" in source ? parseDocument(source.file, source.bytes) : source;
  return "value" in document && isOperatorConfig(document.value);
}
