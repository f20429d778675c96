lotsizing template plant.xlsx
lotsizing check plant.xlsx
lotsizing solve plant.xlsx --time-limit 4 --out plan
python - <<END
import openpyxl
book = openpyxl.load_workbook("plan/plan.xlsx")
rows = list(book["make now"].iter_rows())
column = [cell.value for cell in rows[0]].index("quantity")
next(row for row in rows if row[0].value == "Strawberry jam")[column].value = 300
book.save("mine.xlsx")
END
lotsizing evaluate plant.xlsx mine.xlsx --out edited
lotsizing compare plan edited --what-if "demand +10%" --time-limit 2 --out side-by-side
lotsizing promise plan "Apricot jam" 200 "Week 2"
lotsizing simulate plant.xlsx plan --draws 1000
cat > sold-1.csv <<END
item,Week 1
Strawberry jam,260
Apricot jam,90
Mixed gift box,25
END
cat > forecast-2.csv <<END
item,Week 2,Week 3,Week 4,Week 5,Week 6
Strawberry jam,250,260,240,220,210
Apricot jam,120,120,150,130,120
Mixed gift box,30,50,90,60,40
END
lotsizing roll plant.xlsx plan --demand sold-1.csv --forecast forecast-2.csv --time-limit 4 --out week-2
cat > sold-2.csv <<END
item,Week 2
Strawberry jam,300
Apricot jam,120
Mixed gift box,20
END
cat > forecast-3.csv <<END
item,Week 3,Week 4,Week 5,Week 6,Week 7
Strawberry jam,280,250,220,210,200
Apricot jam,120,150,130,120,110
Mixed gift box,45,80,60,40,30
END
printf 'item,Week 2\nStrawberry jam,150\n' > made-2.csv
printf 'item,On hand\nJars,380\n' > count-2.csv
lotsizing roll week-2/instance.xlsx week-2 --demand sold-2.csv --forecast forecast-3.csv \
    --made made-2.csv --stock count-2.csv --freeze 1 --time-limit 4 --out week-3
