import type { RequestHandler } from 'express';

const message = 'this broker does not support ephemeral queues: use an ordinary queue';

/** The client would take a 404 for a broker that needs an upgrade, and would send a 501 again. */
export const refuseEphemeralQueues: RequestHandler = (_, response) => {
  response
    .status(400)
    .json({ success: false, error: message, message, code: 'ephemeral_unsupported', details: {} });
};
