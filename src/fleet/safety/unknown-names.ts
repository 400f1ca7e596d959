/** Finds settings that name an unknown app or host. With a misspelt id, an app lacks the protection meant for it. */

import { findClosestMatch, printable } from "../../common/text.js";
import type { Snapshot } from "../model/context.js";
import type { AppPolicy } from "../model/policy.js";
import type { Notice } from "../model/report.js";
import { entryOf } from "../model/state.js";

type UnknownAppSettings = { readonly id: string; readonly settings: AppPolicy };

export function settingsForUnknownApps(snapshot: Snapshot): UnknownAppSettings[] {
  return Object.entries(snapshot.policy.apps).flatMap(([id, settings]) =>
    isKnownApp(id, snapshot) ? [] : { id, settings },
  );
}

/** Whether these settings, under the right id, would keep some task from being restarted. */
export function protectsTasks({ settings }: UnknownAppSettings): boolean {
  const { suspend, holdRestarts, fleet, survivesRestart, maxUnavailable } = settings;
  return Boolean(suspend || holdRestarts || maxUnavailable) || fleet === false || survivesRestart === false;
}

export function checkUnknownNames(snapshot: Snapshot): Notice[] {
  const { descriptors, mesos, policy } = snapshot;
  const ids = descriptors.map(({ app }) => app.id);
  const unknownName = (fact: string, suggestion: string | undefined): Notice => ({
    code: "unknown-name",
    message: printable(`${fact}; ${suggestion ? `did you mean ${suggestion}?` : "correct or remove it"}`),
  });
  const configNotices = settingsForUnknownApps(snapshot).map((entry) => {
    const effect = protectsTasks(entry) ? ", so every restart is held" : "";
    return unknownName(
      `the config has settings for ${entry.id}, which no descriptor declares${effect}`,
      findClosestMatch(entry.id, ids),
    );
  });
  const allowRestartNotices = policy.allowRestart.flatMap((name) => {
    if (name === "*" || isKnownApp(name, snapshot) || isKnownApp(`/${name}`, snapshot)) return [];
    const hosts = [...(mesos?.agents ?? []), ...(mesos?.recovering ?? [])].map(({ hostname }) => hostname);
    if (hosts.includes(name)) return [];
    return unknownName(`--allow-restart ${name} names no app and no agent`, findClosestMatch(name, [...ids, ...hosts]));
  });
  return [...configNotices, ...allowRestartNotices];
}

function isKnownApp(id: string, { descriptors, state }: Snapshot): boolean {
  return entryOf(state.apps, id) !== undefined || descriptors.some(({ app }) => app.id === id);
}
