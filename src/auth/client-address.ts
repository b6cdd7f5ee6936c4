import type { ServerUnaryCall } from '@grpc/grpc-js';
import type { ExecutionContext } from '@nestjs/common';
import type { Request } from 'express';
import { isIP } from 'node:net';

/**
 * The peer, or the addresses that a trusted proxy names. A proxy may set one of `X-Forwarded-For` and
 * `X-Real-IP` and pass on the caller's own value of the other, and nothing tells which is which.
 */
export function addressesOfRequest(request: Request): string[] {
  const peer = request.socket.remoteAddress ?? '';
  const isTrusted = request.app.get('trust proxy fn') as (address: string, hop: number) => boolean;
  if (!isTrusted(peer, 0)) return [peer];
  const named = [request.get('x-forwarded-for') && request.ip, request.get('x-real-ip')]
    .filter((address): address is string => Boolean(address))
    .map((address) => (isIP(address) ? address : peer));
  return named.length > 0 ? [...new Set(named)] : [peer];
}

export function addressesOfCall(context: ExecutionContext): string[] {
  if (context.getType() === 'http') return addressesOfRequest(context.getArgByIndex(0));
  return [addressOfPeer(context.getArgByIndex<ServerUnaryCall<never, never>>(2).getPeer())];
}

/** gRPC names a peer as `address:port`. */
export function addressOfPeer(peer: string): string {
  return peer.replace(/:\d+$/, '').replace(/^\[|\]$/g, '');
}

export function shownAddresses(addresses: readonly string[]): string {
  return addresses.map((address) => address.replace(/^::ffff:(?=\d+\.)/, '')).join(', ');
}
