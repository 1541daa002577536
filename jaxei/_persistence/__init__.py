"""`jaxei.persistence`: labels, holes, memory and warnings around `jaxei.dynamics`."""
