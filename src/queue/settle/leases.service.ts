export { Leases as LeasesService } from './leases';
