lfs = [lambda row: "ham" if "mum" in row.text else None]
