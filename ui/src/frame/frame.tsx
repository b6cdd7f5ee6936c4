import {
  ActionIcon,
  Anchor,
  AppShell,
  Box,
  Burger,
  Divider,
  Group,
  NavLink,
  Stack,
  Text,
  Tooltip,
  useComputedColorScheme,
  useMantineColorScheme,
} from '@mantine/core';
import { useDisclosure, useMediaQuery } from '@mantine/hooks';
import { useQuery } from '@tanstack/react-query';
import { KeyRound, Lock, LogOut, Moon, Sun } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link, Outlet, useLocation } from 'react-router';
import { api, dataOf } from '../api/client';
import { BASE_PATH } from '../base-path';
import { openDialog } from '../components/dialogs';
import { Empty } from '../components/empty';
import { Page } from '../components/page';
import { useAccess } from '../session/access';
import { logOut } from '../session/log-out';
import { PasswordForm } from '../session/password-form';
import { Brand } from './brand';
import { sectionAt, SECTIONS } from './sections';

export function Frame(): ReactNode {
  const access = useAccess();
  const current = sectionAt(useLocation().pathname);
  const [menuOpen, menu] = useDisclosure();
  const narrow = useMediaQuery('(width < 62em)', false, { getInitialValueInEffect: false });
  return (
    <AppShell
      header={{ height: 56, collapsed: !narrow }}
      navbar={{ width: 216, breakpoint: 'md', collapsed: { mobile: !menuOpen } }}
      padding={narrow ? 'sm' : 'xl'}
      transitionDuration={0}
    >
      <Anchor href="#content" className="skip-link">
        Skip to content
      </Anchor>
      {narrow && (
        <AppShell.Header>
          <Group h="100%" px="sm">
            <Burger
              opened={menuOpen}
              onClick={menu.toggle}
              size="sm"
              aria-label="Menu"
              aria-expanded={menuOpen}
            />
            <Brand />
          </Group>
        </AppShell.Header>
      )}
      <AppShell.Navbar p="sm" aria-label="Main" inert={narrow && !menuOpen}>
        <Box px="xs" pt="sm" pb="lg" visibleFrom="md">
          <Brand />
        </Box>
        <Stack gap={2} flex={1}>
          {SECTIONS.filter((section) => section.isOpenTo(access)).map((section) => (
            <NavLink
              key={section.path}
              component={Link}
              to={section.path}
              label={section.label}
              leftSection={<section.icon size={18} />}
              aria-current={section === current ? 'page' : undefined}
              onClick={menu.close}
              fw={500}
              bdrs="md"
            />
          ))}
        </Stack>
        <Footer />
      </AppShell.Navbar>
      <AppShell.Main>
        <Box id="content" maw={1400} mx="auto">
          {current?.isOpenTo(access) === false ? (
            <Page title={current.label}>
              <Empty icon={Lock} title="You do not have access to this page">
                Ask an admin if you need it.
              </Empty>
            </Page>
          ) : (
            <Outlet />
          )}
        </Box>
      </AppShell.Main>
    </AppShell>
  );
}

function Footer(): ReactNode {
  const { user } = useAccess();
  const { setColorScheme } = useMantineColorScheme({ keepTransitions: true });
  const otherScheme = useComputedColorScheme() === 'dark' ? 'light' : 'dark';
  const { data } = useQuery({ queryKey: ['version'], queryFn: () => dataOf(api.GET('/api/version')) });
  return (
    <Stack gap="xs" px="xs">
      <Divider />
      <Group gap={4} wrap="nowrap">
        <Text size="sm" fw={500} truncate flex={1} c={user ? undefined : 'dimmed'}>
          {user?.username ?? 'Auth is off'}
        </Text>
        <Tooltip label={`Use the ${otherScheme} theme`}>
          <ActionIcon
            variant="default"
            aria-label={`Use the ${otherScheme} theme`}
            onClick={() => setColorScheme(otherScheme)}
          >
            {otherScheme === 'dark' ? <Moon size={16} /> : <Sun size={16} />}
          </ActionIcon>
        </Tooltip>
        {user && (
          <Tooltip label="Change your password">
            <ActionIcon
              variant="default"
              aria-label="Change your password"
              onClick={() => openDialog('Change your password', <PasswordForm />)}
            >
              <KeyRound size={16} />
            </ActionIcon>
          </Tooltip>
        )}
        {user && (
          <Tooltip label="Log out">
            <ActionIcon variant="default" aria-label="Log out" onClick={logOut}>
              <LogOut size={16} />
            </ActionIcon>
          </Tooltip>
        )}
      </Group>
      <Group justify="space-between">
        <Text size="xs" c="dimmed">
          {data && `Version ${data.version}`}
        </Text>
        <Anchor href={`${BASE_PATH}/docs`} size="xs">
          API docs
        </Anchor>
      </Group>
    </Stack>
  );
}
