"""What more replications would be worth: losses, look-ahead, the free boundary and the appraisal of a simulator."""
