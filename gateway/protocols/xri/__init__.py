"""XRI Resolution 2.0, in its 2005 (XRID) and 2008 (XRDS) dialects."""
