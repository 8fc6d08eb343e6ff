export {
  loadResource,
  loadServices,
  type LoadServicesOptions,
  type ResourceOptions,
} from '@carillon/config';
