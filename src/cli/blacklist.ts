import { Command } from "commander";
import { systemClock as clock } from "../common/clock.js";
import { UsageError } from "../common/errors.js";
import { formatDuration } from "../common/units.js";
import { blacklistEntries } from "../fleet/blacklist/bans.js";
import type { State } from "../fleet/model/state.js";
import { banHost, unbanHost } from "../reconciler/manual-changes.js";
import { durationOfAtLeast1s } from "../settings/setting-types.js";
import { STATE_FORMAT } from "../state/schema.js";
import type { Store } from "../state/store.js";
import { checkHostnames, checkReason, suggestHostname } from "./arguments.js";
import { connectMesos, connectStore } from "./connect.js";
import { printJson, printLines } from "./output.js";
import { formatBlacklist } from "./print-report.js";
import { addSettingFlags, loadSettings, type Settings } from "./settings.js";

const formatExample = (words: string) =>
  `\nExample:\n  shuffle-operator blacklist ${words} --state /var/lib/shuffle-operator`;

export function createBlacklistCommand(): Command {
  const list = addSettingFlags(new Command("list").description("show the blacklisted agents"), ["state"])
    .addHelpText("after", formatExample("list"))
    .action(() => changeAndList(list, async () => []));
  const add = addSettingFlags(new Command("add").description("blacklist an agent for a time"), ["state", "mesos"])
    .argument("<host>", "the agent's hostname, as Mesos shows it")
    .option("--for <duration>", "how long the agent stays blacklisted (default: blacklist.timeout)")
    .option("--reason <text>", "a reason to show in the list", "added by hand")
    .addHelpText("after", formatExample('add agent-3 --for 1h --reason "failing disk"'))
    .action((host: string, flags: AddFlags) =>
      changeAndList(add, (store, settings) => ban(host, flags, store, settings)),
    );
  const remove = addSettingFlags(new Command("remove").description("remove an agent from the blacklist now"), [
    "state",
    "mesos",
  ])
    .argument("<host>", "the agent's hostname")
    .addHelpText("after", formatExample("remove agent-3"))
    .action((host: string) => changeAndList(remove, (store, settings) => unban(host, store, settings)));
  const command = new Command("blacklist")
    .description("list, add or remove blacklisted agents")
    .enablePositionalOptions();
  return addSettingFlags(command, ["state"])
    .addCommand(list)
    .addCommand(add)
    .addCommand(remove)
    .addHelpText("after", formatExample("list"));
}

/** Every subcommand prints the messages of its `change`, and then the blacklist. */
async function changeAndList(command: Command, change: (store: Store<State>, settings: Settings) => Promise<string[]>) {
  const settings = await loadSettings(command);
  const store = await connectStore(settings, STATE_FORMAT);
  try {
    const messages = await change(store, settings);
    const now = clock.now();
    const blacklist = blacklistEntries(await store.read(), now);
    if (settings.json) printJson({ blacklist });
    else
      printLines([
        ...messages,
        ...(blacklist.length > 0 ? formatBlacklist(blacklist, now) : [`The blacklist in ${store.location} is empty.`]),
      ]);
  } finally {
    await store.close();
  }
}

type AddFlags = { readonly for?: string; readonly reason: string };

async function ban(hostname: string, flags: AddFlags, store: Store<State>, settings: Settings): Promise<string[]> {
  checkReason(flags.reason);
  const duration = flags.for === undefined ? settings.policy.blacklist.timeout : parseBanDuration(flags.for);
  await checkHostnames([hostname], settings);
  await banHost(store, hostname, { duration, reason: flags.reason });
  return [
    `${hostname} is blacklisted for ${formatDuration(duration)}, from the next pass on. A healthy task there stays.`,
  ];
}

function parseBanDuration(text: string): number {
  const { data, error } = durationOfAtLeast1s.schema.safeParse(text);
  if (error) throw new UsageError(`--for: ${error.issues[0]?.message}`);
  return data;
}

async function unban(hostname: string, store: Store<State>, settings: Settings): Promise<string[]> {
  const result = await unbanHost(store, hostname, () => connectMesos(settings));
  if ("listedHosts" in result)
    return [`${hostname} is not on the blacklist${suggestHostname(hostname, result.listedHosts)}`];
  const removed = `${hostname} is off the blacklist${result.reactivated ? " and reactivated" : ""}.`;
  return [`${removed} If it has no task, the next pass gives it one.`];
}
