"""Where records come from: files, SQL, REDCap and SDTM."""
