import { Button, Group, Modal, Stack, Text } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { type ReactNode, useEffect, useEffectEvent, useRef, useState } from 'react';
import { api, dataOf } from '../api/client';
import { Failure } from '../components/failure';
import { plural } from '../format/numbers';
import { logOut } from './log-out';
import { type Login, tokenStore } from './token-store';

const WARNING_MS = 60_000;
const ACTIVITY_EVENTS = ['pointerdown', 'keydown', 'wheel'];
const ABOVE_OTHER_DIALOGS = 500;

/** Renews the token past half its life if the user has been active, and warns an idle one before it expires. */
export function TokenRenewal({ login }: { login: Login }): ReactNode {
  const activeAtMs = useRef(0);
  const [secondsLeft, setSecondsLeft] = useState<number | null>(null);
  const renewal = useMutation({
    mutationFn: () => dataOf(api.POST('/api/auth/refresh')),
    onSuccess: ({ token }) => {
      // The user may have logged out while the call was under way.
      if (tokenStore.current()) tokenStore.accept(token);
      setSecondsLeft(null);
    },
  });

  const check = useEffectEvent(() => {
    const lifetimeMs = login.expiresAtMs - login.receivedAtMs;
    const leftMs = login.expiresAtMs - Date.now();
    const wasActive = activeAtMs.current > login.receivedAtMs;
    if (leftMs <= 0) tokenStore.expire();
    else if (wasActive && leftMs < lifetimeMs / 2 && !renewal.isPending) renewal.mutate();
    else if (leftMs < Math.min(WARNING_MS, lifetimeMs / 4)) setSecondsLeft(Math.ceil(leftMs / 1000));
  });

  useEffect(() => {
    const timer = setInterval(() => check(), 1000);
    const noteActivity = (): void => void (activeAtMs.current = Date.now());
    for (const event of ACTIVITY_EVENTS) addEventListener(event, noteActivity, { passive: true });
    return () => {
      clearInterval(timer);
      for (const event of ACTIVITY_EVENTS) removeEventListener(event, noteActivity);
    };
  }, []);

  if (secondsLeft === null) return null;
  return (
    <Modal opened title="Still there?" zIndex={ABOVE_OTHER_DIALOGS} onClose={() => renewal.mutate()}>
      <Stack>
        <Text size="sm">You will be logged out in {plural(secondsLeft, 'second')}.</Text>
        <Failure error={renewal.error} />
        <Group justify="flex-end">
          <Button variant="default" onClick={logOut}>
            Log out
          </Button>
          <Button data-autofocus onClick={() => renewal.mutate()}>
            Stay logged in
          </Button>
        </Group>
      </Stack>
    </Modal>
  );
}
