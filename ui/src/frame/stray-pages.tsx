import { Button } from '@mantine/core';
import { Compass, TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { Empty } from '../components/empty';
import { Page } from '../components/page';

export function NotFoundPage(): ReactNode {
  return (
    <Page title="Page not found">
      <Empty
        icon={Compass}
        title="There is no page at this address"
        action={
          <Button component={Link} to="/">
            Go to the overview
          </Button>
        }
      />
    </Page>
  );
}

export function CrashPage(): ReactNode {
  return (
    <Empty
      icon={TriangleAlert}
      title="This page could not be shown"
      action={<Button onClick={() => location.reload()}>Reload</Button>}
    >
      The broker may have been upgraded since you opened it.
    </Empty>
  );
}
