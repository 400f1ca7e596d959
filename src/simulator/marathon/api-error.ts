import { json, type Reply } from "../http/message.js";

type ValidationError = { readonly path: string; readonly errors: readonly string[] };

/** An error response, thrown from anywhere in the handling of a request. */
export class ApiError extends Error {
  readonly reply: Reply;

  constructor(status: number, message: string, extra: object = {}) {
    super(message);
    this.reply = json(status, { message, ...extra });
  }
}

export const validationError = (details: readonly ValidationError[]) =>
  new ApiError(422, "Object is not valid", { details });

export const noSuchApp = (id: string) => new ApiError(404, `App '${id}' does not exist`);
