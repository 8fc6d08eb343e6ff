export {
  loadResource,
  loadServices,
  type LoadServicesOptions,
  type LoadResourceOptions,
} from '@carillon/config';
