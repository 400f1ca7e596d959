import { json, type Reply } from "../http/message.js";

type Problem = { readonly path: string; readonly errors: readonly string[] };

/** An answer that ends a request early. */
export class Refusal extends Error {
  readonly reply: Reply;

  constructor(status: number, message: string, extra: object = {}) {
    super(message);
    this.reply = json(status, { message, ...extra });
  }
}

export const invalid = (details: readonly Problem[]) => new Refusal(422, "Object is not valid", { details });

export const noSuchApp = (id: string) => new Refusal(404, `App '${id}' does not exist`);
