from mpisppy_lotsizing import read_result

result = read_result("out/demo")
print(result.summary())
frames = result.frames  # keep it: each frame is computed once, on first use
frames.fill_rates.sort_values("fill_rate")
frames.stock.loc[result.instance.item_names[0]]
result.figures.load().savefig("load.png")
result.write("out/copy", report=False)
