import { Button, Group, Modal, Stack, Text } from '@mantine/core';
import { useWindowEvent } from '@mantine/hooks';
import { modals } from '@mantine/modals';
import { type ReactNode, useEffect } from 'react';
import { NavigationType, useBlocker, useLocation, useNavigationType } from 'react-router';
import { hideFailureNotice } from '../api/use-action';

let pinned = false;
const unsaved = new Set<string>();

/** While a dialog's action runs, the page stays, as leaving would not stop the action. */
export function pinPage(pin: boolean): void {
  pinned = pin;
}

/** Asks before the user leaves, while `changed`. `what` completes "Your changes to". */
export function useUnsavedWarning(what: string, changed: boolean): void {
  useEffect(() => {
    if (changed) unsaved.add(what);
    return () => void unsaved.delete(what);
  }, [what, changed]);
}

/** The router takes one blocker, so this one serves every dialog and form. */
export function NavigationGuard(): ReactNode {
  const blocker = useBlocker(
    ({ currentLocation: from, nextLocation: to }) =>
      pinned || (unsaved.size > 0 && from.pathname + from.search !== to.pathname + to.search),
  );
  useWindowEvent('beforeunload', (event) => {
    if (pinned || unsaved.size > 0) event.preventDefault();
  });
  const asking = blocker.state === 'blocked' && !pinned && unsaved.size > 0;
  useEffect(() => {
    if (!asking) blocker.reset?.();
  }, [blocker, asking]);

  const { key, pathname } = useLocation();
  const byHistory = useNavigationType() === NavigationType.Pop;
  useEffect(() => {
    if (byHistory) modals.closeAll();
  }, [key, byHistory]);
  useEffect(() => hideFailureNotice, [pathname]);

  if (!asking) return null;
  return (
    <Modal opened title="Leave without saving?" zIndex={400} onClose={blocker.reset}>
      <Stack>
        <Text size="sm">Your changes to {[...unsaved].join(' and ')} will be lost.</Text>
        <Group justify="flex-end" gap="xs">
          <Button variant="default" data-autofocus onClick={blocker.reset}>
            Keep editing
          </Button>
          <Button color="red" onClick={blocker.proceed}>
            Discard changes
          </Button>
        </Group>
      </Stack>
    </Modal>
  );
}
