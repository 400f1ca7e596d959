import { posix } from "node:path";
import { Command, Option } from "commander";
import { rolloutHistoryOf } from "../fleet/rollout/history.js";
import { appIn, apply } from "../reconciler/manual-changes.js";
import { cancelRestart, pause, type RolloutRequest, restart, resume, retry } from "../reconciler/rollout-requests.js";
import { STATE_FORMAT } from "../state/schema.js";
import { checkHostnames, checkReason } from "./arguments.js";
import { connectStore } from "./connect.js";
import { printJson, printLines } from "./output.js";
import { historyLines } from "./print-history.js";
import { addSettingFlags, type Settings, settingsOf } from "./settings.js";

type Flags = { readonly reason?: string; readonly host?: readonly string[]; readonly cancel?: boolean };

/** With no request, the command only reads. */
type RequestOf = (flags: Flags, settings: Settings) => RolloutRequest | undefined | Promise<RolloutRequest>;

const example = (name: string, flags = "") =>
  `\nExample:\n  shuffle-operator rollout ${name} /shuffle-service-7337${flags} --state /var/lib/shuffle-operator`;

export function rolloutCommand(): Command {
  const command = new Command("rollout").description(
    "pause, resume, retry or restart an app's rollout, or list past ones",
  );
  const add = (name: string, description: string, requestOf: RequestOf, exampleFlags?: string) => {
    const subcommand = new Command(name).description(description).argument("<app>", "its id, as in the descriptor");
    command.addCommand(subcommand);
    return addSettingFlags(subcommand, name === "restart" ? ["state", "mesos"] : ["state"])
      .addHelpText("after", example(name, exampleFlags))
      .action((app: string) => run(subcommand, posix.resolve("/", app), requestOf));
  };
  add("pause", "restart no healthy task; agents are still covered", pauseRequest, ' --reason "month end"').option(
    "--reason <text>",
    "why, for whoever reads the status",
  );
  add("resume", "end a pause", () => resume);
  add("retry", "try a rejected descriptor or a failed restart again", () => retry);
  add("restart", "restart a fleet with no change, canary first", restartRequest, " --host agent-3")
    .option("--host <host...>", "only these hosts, named as Mesos shows them")
    .addOption(new Option("--cancel", "drop the restart that was requested").conflicts("host"));
  add("history", "show the last rollouts", () => undefined);
  return addSettingFlags(command, ["state"]).enablePositionalOptions().addHelpText("after", example("history"));
}

function pauseRequest({ reason }: Flags): RolloutRequest {
  if (reason !== undefined) checkReason(reason);
  return pause(reason);
}

async function restartRequest({ host, cancel }: Flags, settings: Settings): Promise<RolloutRequest> {
  if (host) await checkHostnames(host, settings);
  return cancel ? cancelRestart : restart(host && [...new Set(host)]);
}

async function run(command: Command, id: string, requestOf: RequestOf): Promise<void> {
  const settings = await settingsOf(command);
  const request = await requestOf(command.opts<Flags>(), settings);
  const store = await connectStore(settings, STATE_FORMAT);
  try {
    // A misspelt id is refused without waiting for a daemon's pass to end.
    const before = appIn(await store.read(), id, store);
    const { state, message } = request ? await apply(request, id, store) : { state: before, message: undefined };
    const history = rolloutHistoryOf(state);
    if (!settings.json) return printLines(message ? [message] : historyLines(id, history));
    const { paused, rejected, restart } = state;
    printJson({
      id,
      paused,
      rejected: rejected && { reason: rejected.reason },
      restart: restart && { requestedAt: restart.requestedAt, hosts: restart.hosts, failure: restart.failure },
      history,
    });
  } finally {
    await store.close();
  }
}
