# Writes this folder's R files and mixed_fishery.json, from made-up numbers.
# Needs FLCore, FLFishery, FLasher and jsonlite. Run it here: Rscript make_fixtures.R
suppressMessages({library(FLasher); library(jsonlite)})

# Small objects for the reader. Each value is its age plus a hundredth of its year's position.
quant <- function(scale = 1, ages = 1:3, years = 2001:2004, units = "NA")
  FLQuant(scale * outer(ages, seq_along(years) / 100, "+"), dimnames = list(age = ages, year = years), units = units)
cod <- FLStock(name = "Bacalao \u00f1", stock.n = quant(1000, units = "thousands"), stock.wt = quant(units = "kg"),
  catch.n = quant(100, units = "10^3"), catch.wt = quant(units = "Kg"), m = quant(0.1, units = "m"), mat = quant(0.3),
  harvest = quant(0.2, units = "f"), harvest.spwn = quant(0), m.spwn = quant(0))
range(cod)[c("minfbar", "maxfbar")] <- c(2, 3)
catch(cod) <- computeCatch(cod)
survey <- FLIndex(name = "spring", index = quant(ages = 1:2))
index(survey)[1, 2] <- -1
range(survey)[c("startf", "endf")] <- c(0.25, 0.5)
cpue <- FLIndexBiomass(name = "cpue", index = FLQuant(c(4, 3, 2, 1), dimnames = list(age = "all", year = 2001:2004)))
range(cpue)[c("min", "max", "startf", "endf")] <- c(2, 3, 0, 1)
surveys <- FLIndices(spring = survey, cpue = cpue)
save(cod, surveys, file = "cod.RData", compress = "xz")
saveRDS(propagate(cod, 3), "three_iters.rds")

rate <- cod; units(harvest(rate)) <- "hr"
unlabelled <- cod; units(harvest(unlabelled)) <- "NA"
totals <- cod; catch(totals) <- catch(cod) * 2
gaps <- cod; catch.n(gaps)[2, 3] <- -1
one_age <- quant(ages = 5); one_year <- quant(years = 1999)
nested <- list(inner = list(cod = cod), label = "text"); curve <- FLPar(a = 1)
save(rate, unlabelled, totals, gaps, one_age, one_year, nested, curve, file = "odd.RData", compress = "bzip2")

# Two stocks, two fleets and four seasons, with a catch target for each fleet in each season.
ages <- 1:5; years <- 1:4
grid <- function(x) FLQuant(x, dimnames = list(age = ages, year = years, season = 1:4))
inputs <- list(
  stocks = list(
    plaice = list(n = c(900, 600, 350, 200, 250), m = 0.03, wt = ages * 0.2, mat = c(0, 0.5, 1, 1, 1), a = 1200, b = 150),
    sole = list(n = c(400, 300, 150, 80, 60), m = 0.05, wt = ages * 0.1, mat = c(0, 0, 1, 1, 1), a = 500, b = 20)),
  selectivity = list(
    beam = list(plaice = c(2, 6, 10, 10, 10) / 100, sole = c(1, 8, 12, 9, 7) / 100),
    gill = list(plaice = c(0, 1, 3, 6, 8) / 100, sole = c(0, 2, 6, 10, 12) / 100)),
  beam_plaice = c(15, 25, 20, 10), gill_sole = c(2, 1, 3, 2.5))
biols <- FLBiols(Map(function(s, name) {
  params <- FLPar(NA, dimnames = list(params = c("a", "b"), season = 1:4, iter = 1)); params[, 1] <- c(s$a, s$b)
  spawn <- grid(NA)[1]; spawn[, , , 1] <- 0
  FLBiol(name = name, n = grid(s$n), m = grid(s$m), wt = grid(s$wt), spwn = spawn,
    mat = predictModel(FLQuants(mat = grid(s$mat)), model = ~mat), fec = predictModel(FLQuants(fec = grid(1)), model = ~fec),
    rec = predictModel(model = bevholt()$model, params = params))
}, inputs$stocks, names(inputs$stocks)))
fleets <- FLFisheries(Map(function(sel, name) {
  catches <- Map(function(x, stock) FLCatch(name = stock, landings.n = grid(1), discards.n = grid(0), catch.sel = grid(x),
    landings.wt = grid(inputs$stocks[[stock]]$wt), discards.wt = grid(inputs$stocks[[stock]]$wt),
    catch.q = FLPar(alpha = 1, beta = 0)), sel, names(sel))
  fleet <- FLFishery(FLCatches(catches), name = name, desc = "", effort = quantSums(grid(0.2)))
  fleet@hperiod[1] <- 0; fleet@hperiod[2] <- 1
  fleet
}, inputs$selectivity, names(inputs$selectivity)))
steps <- expand.grid(season = 1:4, year = 2:4)
targets <- rbind(
  data.frame(steps, quant = "catch", fishery = 1, catch = 1, value = inputs$beam_plaice),
  data.frame(steps, quant = "catch", fishery = 2, catch = 2, value = inputs$gill_sole))
links <- matrix(c(1, 1, 1, 1, 2, 2, 2, 1, 1, 2, 2, 2), ncol = 3, byrow = TRUE, dimnames = list(1:4, c("F", "C", "B")))
run <- fwd(biols, fishery = fleets, control = fwdControl(targets, FCB = links))
answers <- list(
  n = lapply(as.list(run$biols), function(b) n(b)[drop = TRUE]),
  effort = lapply(as.list(run$fisheries), function(f) effort(f)[drop = TRUE]),
  catch = lapply(as.list(run$fisheries), function(f) lapply(as.list(f), function(x) catch(x)[drop = TRUE])))
write_json(list(inputs = inputs, answers = answers), "mixed_fishery.json", digits = I(12), auto_unbox = TRUE)
