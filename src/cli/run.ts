import { Command } from "commander";
import { addSettingFlags, loadSettings } from "./settings.js";

const EXAMPLE = `
Example:
  shuffle-operator run --mesos zk://zk-1:2181/mesos --marathon localhost:8080 \\
    --git git@example.com:ops/fleet.git --state zk://zk-1:2181/shuffle-operator --listen 9464`;

export function createRunCommand(): Command {
  const command = new Command("run").description(
    "run as a daemon that reconciles while the local Marathon is the leader",
  );
  addSettingFlags(command, ["daemon", "probe", "mesos", "marathon", "descriptors", "git", "role", "state", "policy"]);
  return command.addHelpText("after", EXAMPLE).action(async () => {
    // Loaded late, since no other command needs the metrics and the status page.
    const { runDaemon } = await import("./run-daemon.js");
    await runDaemon(await loadSettings(command));
  });
}
