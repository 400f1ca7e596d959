import { Command } from "commander";
import { UsageError } from "../common/errors.js";
import { pluralize } from "../common/text.js";
import { copyState } from "../reconciler/manual-changes.js";
import { expandPath } from "../settings/expand-path.js";
import { STATE_FORMAT } from "../state/schema.js";
import { connectStore } from "./connect.js";
import { printJson, printLines } from "./output.js";
import { addSettingFlags, loadSettings } from "./settings.js";

const formatExample = (name: string) =>
  `\nExample:\n  shuffle-operator state ${name} /var/backups/shuffle-operator/monday --config config.json`;

export function createStateCommand(): Command {
  const command = new Command("state").description("back up or restore the stored state").enablePositionalOptions();
  return addSettingFlags(command, ["state"])
    .addCommand(createCopyCommand("backup").description("copy the state into a directory"))
    .addCommand(createCopyCommand("restore").description("copy the state back from a directory"))
    .addHelpText("after", formatExample("backup"));
}

function createCopyCommand(name: "backup" | "restore"): Command {
  const command = addSettingFlags(new Command(name), ["state"])
    .argument("<dir>", "the directory of the backup")
    .option("--force", "replace a state that is already there")
    .addHelpText("after", formatExample(name));
  return command.action(async (dir: string, { force = false }: { force?: boolean }) => {
    if (dir.trim() === "") throw new UsageError("the directory of the backup is empty text; give its path");
    const settings = await loadSettings(command);
    const live = await connectStore(settings, STATE_FORMAT);
    const backup = await connectStore({ ...settings, state: expandPath(dir) }, STATE_FORMAT);
    const [from, to] = name === "backup" ? [live, backup] : [backup, live];
    const state = await copyState(from, to, force).finally(() => Promise.all([live.close(), backup.close()]));
    const apps = Object.keys(state.apps);
    if (settings.json) printJson({ from: from.location, to: to.location, apps });
    else printLines([`Copied the state of ${pluralize(apps.length, "app")} from ${from.location} to ${to.location}.`]);
  });
}
