"""The web console of a live outage: routes and pages. Every rule of dispatch is in `trnrp.dispatch`."""
