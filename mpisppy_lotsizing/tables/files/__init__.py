"""Files of any content, read strictly and written so that no user's file is lost.

Start with `atomic`, through which every file is written. `protection` refuses to replace an input and makes backups,
and `locks` keeps two runs apart. `folder_contents` names the files of a result folder and recognises them. `json_file`,
`csv_text` and `workbook_file` hold what is particular to one format.
"""
