import { Drawer, type DrawerProps } from '@mantine/core';
import { useModals } from '@mantine/modals';
import type { ReactNode } from 'react';

/** A drawer that leaves the keyboard to a dialog opened from it. */
export function SideDrawer(props: DrawerProps): ReactNode {
  const onTop = useModals().modals.length === 0;
  return <Drawer zIndex={150} closeOnEscape={onTop} {...props} />;
}
