from mpisppy_lotsizing import from_frames, load, save, to_frames

frames = to_frames(load("plant.xlsx"))  # {"items": DataFrame, ...}
frames["items"]["setup_cost"] *= 2
save(from_frames(frames), "dearer.xlsx")
