import { posix } from "node:path";
import { Command, Option } from "commander";
import { rolloutHistoryOf } from "../fleet/rollout/history.js";
import { applyRolloutRequest, getAppState } from "../reconciler/manual-changes.js";
import { cancelRestart, pause, type RolloutRequest, restart, resume, retry } from "../reconciler/rollout-requests.js";
import { STATE_FORMAT } from "../state/schema.js";
import { checkHostnames, checkReason } from "./arguments.js";
import { connectStore } from "./connect.js";
import { printJson, printLines } from "./output.js";
import { formatHistory } from "./print-history.js";
import { addSettingFlags, loadSettings, type Settings } from "./settings.js";

type RolloutFlags = { readonly reason?: string; readonly host?: readonly string[]; readonly cancel?: boolean };

/** Returns undefined for a subcommand that only reads. */
type RequestBuilder = (flags: RolloutFlags, settings: Settings) => RolloutRequest | undefined | Promise<RolloutRequest>;

const formatExample = (name: string, flags = "") =>
  `\nExample:\n  shuffle-operator rollout ${name} /shuffle-service-7337${flags} --state /var/lib/shuffle-operator`;

export function createRolloutCommand(): Command {
  const command = new Command("rollout").description(
    "pause, resume, retry or restart an app's rollout, or list past ones",
  );
  const addSubcommand = (name: string, description: string, buildRequest: RequestBuilder, exampleFlags?: string) => {
    const subcommand = new Command(name)
      .description(description)
      .argument("<app>", "the app's id, as in its descriptor");
    command.addCommand(subcommand);
    return addSettingFlags(subcommand, name === "restart" ? ["state", "mesos"] : ["state"])
      .addHelpText("after", formatExample(name, exampleFlags))
      .action((app: string) => runSubcommand(subcommand, posix.resolve("/", app), buildRequest));
  };
  addSubcommand(
    "pause",
    "stop restarting healthy tasks, but keep covering agents",
    buildPauseRequest,
    ' --reason "month end"',
  ).option("--reason <text>", "a reason to show in the status");
  addSubcommand("resume", "resume a paused rollout", () => resume);
  addSubcommand("retry", "try a rejected descriptor or a failed restart again", () => retry);
  addSubcommand(
    "restart",
    "restart a fleet without changing it, starting with a canary",
    buildRestartRequest,
    " --host agent-3",
  )
    .option("--host <host...>", "restart only these hosts, named as Mesos shows them")
    .addOption(new Option("--cancel", "cancel the requested restart").conflicts("host"));
  addSubcommand("history", "show the last rollouts", () => undefined);
  return addSettingFlags(command, ["state"]).enablePositionalOptions().addHelpText("after", formatExample("history"));
}

function buildPauseRequest({ reason }: RolloutFlags): RolloutRequest {
  if (reason !== undefined) checkReason(reason);
  return pause(reason);
}

async function buildRestartRequest({ host, cancel }: RolloutFlags, settings: Settings): Promise<RolloutRequest> {
  if (host) await checkHostnames(host, settings);
  return cancel ? cancelRestart : restart(host && [...new Set(host)]);
}

async function runSubcommand(command: Command, id: string, buildRequest: RequestBuilder): Promise<void> {
  const settings = await loadSettings(command);
  const request = await buildRequest(command.opts<RolloutFlags>(), settings);
  const store = await connectStore(settings, STATE_FORMAT);
  try {
    // A misspelt id is refused without waiting for a daemon's pass to end.
    const before = getAppState(await store.read(), id, store);
    const { state, message } = request
      ? await applyRolloutRequest(request, id, store)
      : { state: before, message: undefined };
    const history = rolloutHistoryOf(state);
    if (!settings.json) return printLines(message ? [message] : formatHistory(id, history));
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
