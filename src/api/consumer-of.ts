import { unescape } from 'node:querystring';
import type { Metadata } from '@grpc/grpc-js';
import { ApiHeader } from '@nestjs/swagger';
import type { Request } from 'express';
import { callerOf } from '../auth/caller';
import { addressesOfRequest, addressOfPeer, shownAddresses } from '../auth/client-address';
import { requireName } from '../database/require-name';
import { type Consumer, type ConsumerTraits, identify } from '../queue/consumers/consumer';

const NAME_HEADER = 'queueti-client-name';
const LENGTH_MAX = 255;

export function ApiClientName(): MethodDecorator {
  return ApiHeader({
    name: NAME_HEADER,
    required: false,
    description: "The caller's name in the topic's list of consumers, percent-encoded",
  });
}

export function consumerOfRequest(request: Request, protocol: 'rest' | 'queen'): Consumer {
  const address = shownAddresses(addressesOfRequest(request));
  return identify({ protocol, address, ...traitsOf(request, (header) => request.get(header)) });
}

export function consumerOfCall(metadata: Metadata, call: { getPeer(): string }): Consumer {
  const peer = call.getPeer();
  const traits = traitsOf(metadata, (header) => metadata.get(header).at(0)?.toString());
  const address = shownAddresses([addressOfPeer(peer)]);
  // A gRPC client keeps its connection, so that tells nameless ones on one host apart.
  return identify({ protocol: 'grpc', address, ...traits }, traits.name ? undefined : peer);
}

function traitsOf(
  carrier: object,
  read: (header: string) => string | undefined,
): Omit<ConsumerTraits, 'protocol' | 'address'> {
  const { user, key } = callerOf(carrier);
  const name = unescape(read(NAME_HEADER) ?? '') || undefined;
  if (name) requireName(NAME_HEADER, name, LENGTH_MAX);
  const userAgent = read('user-agent')?.slice(0, LENGTH_MAX);
  return { username: user?.username, keyName: key?.name, name, userAgent };
}
