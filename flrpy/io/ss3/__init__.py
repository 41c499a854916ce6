"""Stock Synthesis: an operating model from the Report.sso of an assessment."""
